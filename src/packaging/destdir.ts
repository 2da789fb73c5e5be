// Turns what a build left in DESTDIR into a package's files. A build may have put a symlink anywhere
// in it, so nothing here follows one.
import fs from 'node:fs';
import { entryDirectory, INSTALLED_DIRECTORY } from '../archive/entry.ts';
import { checkPathLength } from '../archive/limits.ts';
import type { OutgoingMember } from '../archive/tar-writer.ts';
import { osPath } from '../system/bytes.ts';
import { type ObjectFile, readObjectFile } from '../system/elf.ts';
import { CptError } from '../system/errors.ts';
import { ifPresent, lstat, readLink } from '../system/files.ts';
import { isBelow, isWithin } from '../system/paths.ts';
import { walkTree } from '../system/tree.ts';

export interface Payload {
  /** Sorted, each directory before its content. */
  members: OutgoingMember[];
  objects: Map<OutgoingMember, ObjectFile>;
}

/** Files that many packages would each bring a copy of, or that only break linking. */
const DROPPED = /\.la$|(^|\/)charset\.alias$|^usr\/share\/info\/dir$/;

const refuse = (problem: string): CptError =>
  new CptError('build', problem, { hint: 'leave it out of DESTDIR' });

export function requireRealDirectory(directory: string, what: string): void {
  if (ifPresent(() => fs.realpathSync(directory)) === directory && lstat(directory)?.isDirectory()) return;
  throw new CptError('build', `the build removed or replaced ${what}`);
}

function checkPath(name: string, path: string, stats: fs.Stats): void {
  const own = entryDirectory(name);
  if (path.includes('\n'))
    throw refuse(`the name ${JSON.stringify(path)} holds a newline, which a manifest cannot list`);
  checkPathLength(path);
  if (!stats.isFile() && !stats.isDirectory() && !stats.isSymbolicLink()) {
    throw refuse(`${path} is a pipe, socket or device node`);
  }
  if (isBelow(path, INSTALLED_DIRECTORY) && !isWithin(path, own))
    throw refuse(`${path} is another package's entry`);
  if (isWithin(own, path) && !stats.isDirectory())
    throw refuse(`${path} must be a directory, for the database`);
}

export function scanDestdir(name: string, destdir: string): Payload {
  requireRealDirectory(destdir, 'DESTDIR');
  fs.chmodSync(destdir, 0o755);
  const payload: Payload = { members: [], objects: new Map() };
  const content = { tree: destdir };
  const linked = new Map<string, OutgoingMember>();

  for (const { path, stats } of walkTree(destdir)) {
    if (!stats.isDirectory() && DROPPED.test(path)) continue;
    checkPath(name, `/${path}`, stats);
    const file = `${destdir}/${path}`;
    const member: OutgoingMember = {
      path,
      type: 'file',
      mode: stats.mode & 0o7777,
      size: 0,
      link: '',
      content: undefined,
    };
    payload.members.push(member);
    if (stats.isSymbolicLink()) {
      Object.assign(member, { type: 'symlink', link: readLink(file) });
      continue;
    }
    // The entry is packed ahead of the rest, so its files can be no part of a hard link.
    const inode =
      stats.isFile() && stats.nlink > 1 && !isBelow(`/${path}`, INSTALLED_DIRECTORY) && `${stats.ino}`;
    const first = inode && linked.get(inode);
    if (first) {
      Object.assign(member, { type: 'hardlink', link: first.path, mode: first.mode });
      continue;
    }
    if (inode) linked.set(inode, member);

    // The mode is recorded, so the file can be opened up for reading and stripping.
    const access = stats.isDirectory() ? 0o700 : 0o600;
    if (~stats.mode & access) fs.chmodSync(osPath(file), (stats.mode & 0o777) | access);
    if (stats.isDirectory()) {
      member.type = 'directory';
      continue;
    }
    Object.assign(member, { size: stats.size, content });
    const object = readObjectFile(file);
    if (object) payload.objects.set(member, object);
  }
  return payload;
}

/** After something in the sandbox has had the files again: takes their new sizes, and trusts nothing. */
export function rescanDestdir({ members }: Payload, destdir: string): void {
  requireRealDirectory(destdir, 'DESTDIR');
  for (const member of members.filter(({ type }) => type === 'file' || type === 'directory')) {
    const stats = lstat(`${destdir}/${member.path}`);
    if (!stats || !(member.type === 'file' ? stats.isFile() : stats.isDirectory())) {
      throw new CptError('build', `strip removed or replaced /${member.path}`);
    }
    if (member.type === 'file') member.size = stats.size;
  }
}
