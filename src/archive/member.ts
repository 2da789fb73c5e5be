import fs from 'node:fs';
import { osPath } from '../system/bytes.ts';
import { CptError } from '../system/errors.ts';
import { writeFully } from '../system/files.ts';

/** One file of a tar, cpio or zip archive. */
export interface Member {
  path: string;
  /** `special` is a device node, a pipe or a socket. */
  type: 'file' | 'directory' | 'symlink' | 'hardlink' | 'special';
  mode: number;
  size: number;
  /** Seconds since the epoch. */
  mtime: number;
  /** The target of a symlink, or the earlier member of a hard link. */
  link: string;
}

/** Takes the content of one member. */
export interface Body {
  write(chunk: Buffer): void;
  /** Always called, also when the archive ends too early. */
  close(): void;
}

/** Called for each member in turn. Returning no body passes over the content. */
export type MemberSink = (member: Member) => Body | undefined;

export function invalidArchive(problem: string): CptError {
  return new CptError('invalid-archive', problem);
}

export function typeFromMode(mode: number): Member['type'] {
  const { S_IFMT, S_IFREG, S_IFDIR, S_IFLNK } = fs.constants;
  const format = mode & S_IFMT;
  return format === S_IFREG
    ? 'file'
    : format === S_IFDIR
      ? 'directory'
      : format === S_IFLNK
        ? 'symlink'
        : 'special';
}

/** Writes to a new file. It fails where anything is in the way, so it never follows a symlink. */
export function fileBody(path: string, mode: number, mtime: number): Body {
  const fd = fs.openSync(osPath(path), 'wx', mode & 0o755);
  return {
    write: (chunk) => writeFully(fd, chunk),
    close() {
      try {
        // Writing clears setuid, and the umask (022) takes the other bits.
        if (mode & ~0o755) fs.fchmodSync(fd, mode);
        fs.futimesSync(fd, mtime, mtime);
      } finally {
        fs.closeSync(fd);
      }
    },
  };
}

export function bufferBody(done: (content: Buffer) => void): Body {
  const chunks: Buffer[] = [];
  return { write: (chunk) => void chunks.push(chunk), close: () => done(Buffer.concat(chunks)) };
}
