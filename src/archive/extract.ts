import fs from 'node:fs';
import { osPath } from '../system/bytes.ts';
import { freeSpace, lstat } from '../system/files.ts';
import { makeDirectory } from '../system/tree.ts';
import { type Body, fileBody, type Member } from './member.ts';
import { readArchive, type ReadOptions } from './read.ts';
import { SourceMembers } from './source-members.ts';

export interface ExtractOptions {
  wanted?: (path: string) => boolean;
  /** Keeps the modes as they are in the archive. */
  exactModes?: boolean;
  /** Given for a source. See `ReadOptions`. */
  admit?: ReadOptions['admit'];
}

/**
 * Unpacks into an empty directory, for building with and not for installing: everything is readable,
 * writable by its owner alone, and never setuid. Times are kept, since make goes by them.
 * Returns the newest.
 */
export async function extractArchive(
  file: string,
  directory: string,
  { wanted = () => true, exactModes = false, admit }: ExtractOptions = {},
): Promise<number> {
  const room = freeSpace(directory);
  const directoryModes = new Map<string, number>();
  const directoryTimes = new Map<string, number>();
  let newest = 0;

  const write = ({ path, type, mode, mtime, link, sparse }: Member): Body | undefined => {
    if (!wanted(path)) return undefined;
    const target = `${directory}/${path}`;
    const repeated = lstat(target);
    if (type === 'directory' && exactModes) directoryModes.set(target, mode);
    if (type === 'directory' && admit) directoryTimes.set(target, mtime);
    if (repeated?.isDirectory()) return undefined;
    if (repeated) fs.unlinkSync(osPath(target));
    if (type === 'directory') return void makeDirectory(target);
    if (type === 'symlink') {
      fs.symlinkSync(osPath(link), osPath(target));
      return void (admit && fs.lutimesSync(osPath(target), mtime, mtime));
    }
    if (type === 'hardlink') return void fs.linkSync(osPath(`${directory}/${link}`), osPath(target));
    newest = Math.max(newest, mtime);
    return fileBody(target, exactModes ? mode : mode & 0o100 ? 0o755 : 0o644, mtime, sparse);
  };

  await readArchive(file, write, { room: () => room, admit });
  for (const [path, mtime] of directoryTimes) fs.utimesSync(osPath(path), mtime, mtime);
  for (const [path, mode] of [...directoryModes].reverse()) fs.chmodSync(osPath(path), mode);
  return Math.floor(newest);
}

/** The same for an archive from upstream, which may hold whatever tar or unzip would unpack. */
export async function extractSource(
  file: string,
  directory: string,
): Promise<{ newest: number; members: SourceMembers }> {
  const members = new SourceMembers();
  return {
    members,
    newest: await extractArchive(file, directory, { admit: (member) => members.admit(member) }),
  };
}
