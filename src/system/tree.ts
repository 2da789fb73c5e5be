// Walking, copying and removing directory trees. Nothing here follows a symlink unless it says so.
import fs from 'node:fs';
import { dirname } from 'node:path';
import { osPath, sortBytewise } from './bytes.ts';
import { CptError, errnoOf } from './errors.ts';
import { listDirectory, lstat, readChunks, readLink, stat, writeChunks } from './files.ts';

export interface TreeEntry {
  /** Relative to the top of the tree. */
  path: string;
  stats: fs.Stats;
}

/** Yields a directory before it is read, so the caller may make it readable. */
export function* walkTree(top: string, prefix = ''): Generator<TreeEntry> {
  for (const name of sortBytewise(listDirectory(`${top}/${prefix}`))) {
    const path = prefix + name;
    const stats = lstat(`${top}/${path}`);
    if (!stats) continue;
    yield { path, stats };
    if (stats.isDirectory()) yield* walkTree(top, `${path}/`);
  }
}

const VERSION_CONTROL = new Set(['.git', '.hg', '.fslckout']);

/**
 * Walks a recipe's files as its author sees them: through symlinks and without version control.
 * A link that dangles or leads back up the tree is yielded as a link.
 */
export function* walkThroughLinks(top: string, prefix = '', above: string[] = []): Generator<TreeEntry> {
  const identity = (stats: fs.Stats): string => `${stats.dev}:${stats.ino}`;
  const chain = [...above, identity(fs.statSync(osPath(`${top}/${prefix}`)))];
  for (const name of sortBytewise(listDirectory(`${top}/${prefix}`))) {
    if (VERSION_CONTROL.has(name)) continue;
    const path = prefix + name;
    const followed = stat(`${top}/${path}`);
    const stats = followed && !chain.includes(identity(followed)) ? followed : lstat(`${top}/${path}`);
    if (!stats || !(stats.isFile() || stats.isDirectory() || stats.isSymbolicLink())) continue;
    yield { path, stats };
    if (stats.isDirectory()) yield* walkThroughLinks(top, `${path}/`, chain);
  }
}

/** 755 or 644, so that the umask of whoever checked a recipe out leaves no trace. */
export function plainMode(stats: fs.Stats): number {
  return stats.isDirectory() || stats.mode & 0o100 ? 0o755 : 0o644;
}

export function makeDirectory(path: string, mode = 0o755): void {
  fs.mkdirSync(osPath(path));
  fs.chmodSync(osPath(path), mode);
}

/** As `mkdir -p`, returning the first that it made. Node's own reports a read-only disk as a missing file. */
export function makeDirectories(path: string, mode = 0o755): string | undefined {
  if (stat(path)?.isDirectory()) return undefined;
  const first = makeDirectories(dirname(path), mode);
  try {
    fs.mkdirSync(osPath(path), mode);
  } catch (error) {
    // Another cpt may be making or removing the same directories.
    if (errnoOf(error) === 'ENOENT' && !lstat(dirname(path))) return makeDirectories(path, mode);
    if (errnoOf(error) !== 'EEXIST' || !stat(path)?.isDirectory()) throw error;
  }
  return first ?? path;
}

const SMALL_FILE = 256 * 1024;

/** Copies a file onto a path, replacing a file or link that is there without following it. */
export function copyPlainFile(from: string, to: string): void {
  if (lstat(to)) fs.unlinkSync(osPath(to));
  const stats = fs.statSync(osPath(from));
  // copyFile truncates what it makes, which has ext4 write even a short-lived file to the disk.
  if (stats.isFile() && stats.size < SMALL_FILE) return writeChunks(to, readChunks(from), plainMode(stats));
  fs.copyFileSync(osPath(from), osPath(to), fs.constants.COPYFILE_FICLONE);
  fs.chmodSync(osPath(to), plainMode(stats));
}

/** Makes `to`, which does not exist, a copy of `from`. A directory's content is not copied. */
export function copyEntry(from: string, stats: fs.Stats, to: string): void {
  if (stats.isDirectory()) return makeDirectory(to);
  if (stats.isSymbolicLink()) return fs.symlinkSync(osPath(readLink(from)), osPath(to));
  copyPlainFile(from, to);
  fs.utimesSync(osPath(to), stats.mtime, stats.mtime);
}

/** Copies the entries of the tree at `from` into the empty directory `to`. */
export function copyTree(from: string, entries: Iterable<TreeEntry>, to: string): void {
  for (const { path, stats } of entries) copyEntry(`${from}/${path}`, stats, `${to}/${path}`);
}

/** Moves what `from` holds into `to`, joining directories and replacing files. */
export function mergeTree(from: string, to: string, shownAs = ''): void {
  for (const name of listDirectory(from)) {
    const [source, target] = [`${from}/${name}`, `${to}/${name}`];
    const inTheWay = lstat(target);
    if (inTheWay && inTheWay.isDirectory() !== lstat(source)?.isDirectory()) {
      throw new CptError('conflict', `${shownAs}${name} is a directory in one source but not in another`);
    }
    if (inTheWay?.isDirectory()) mergeTree(source, target, `${shownAs}${name}/`);
    else fs.renameSync(osPath(source), osPath(target));
  }
}

export function chownTree(top: string, id: number): void {
  fs.lchownSync(top, id, id);
  for (const { path, stats } of walkTree(top)) {
    if (stats.uid === id) continue;
    const file = osPath(`${top}/${path}`);
    fs.lchownSync(file, id, id);
    // chown clears setuid, so the mode goes on last.
    if (stats.isFile() && stats.mode & 0o6000) fs.chmodSync(file, stats.mode);
  }
}

/** Removes a tree, read-only directories too. Returns the bytes that this frees. */
export function removeTree(path: string): number {
  const stats = lstat(path);
  if (!stats) return 0;
  if (!stats.isDirectory()) {
    fs.unlinkSync(osPath(path));
    return stats.nlink === 1 ? stats.size : 0;
  }
  if ((stats.mode & 0o700) !== 0o700) fs.chmodSync(osPath(path), 0o700);
  const freed = listDirectory(path).reduce((sum, name) => sum + removeTree(`${path}/${name}`), 0);
  fs.rmdirSync(osPath(path));
  return freed;
}

export function removeIfEmpty(directory: string): void {
  try {
    fs.rmdirSync(osPath(directory));
  } catch (error) {
    if (!['ENOTEMPTY', 'EEXIST', 'ENOENT'].includes(errnoOf(error) ?? '')) throw error;
  }
}

/** The bytes that removing the tree would free. */
export function treeSize(path: string): number {
  const stats = lstat(path);
  if (!stats?.isDirectory()) return stats?.nlink === 1 ? stats.size : 0;
  return listDirectory(path).reduce((sum, name) => sum + treeSize(`${path}/${name}`), 0);
}
