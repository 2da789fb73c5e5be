// The steps that only copy, move and link files.
import fs from 'node:fs';
import { posix } from 'node:path';
import type { Mapping } from '../../model/layout.ts';
import { osPath } from '../../system/bytes.ts';
import { listDirectory, lstat } from '../../system/files.ts';
import { isWithin } from '../../system/paths.ts';
import { copyEntry, walkTree } from '../../system/tree.ts';
import { type ConfinedTree, misfit } from './confined-tree.ts';

const NAMES_SHOWN = 12;

/** Shows what is there instead, since the usual cause is a wrong `strip` or a renamed directory. */
function missing(tree: ConfinedTree, path: string): Error {
  let near = posix.dirname(path);
  while (!tree.follow(near)) near = posix.dirname(near);
  const names = listDirectory(tree.follow(near) ?? tree.top).sort();
  const shown = [...names.slice(0, NAMES_SHOWN), ...(names.length > NAMES_SHOWN ? ['...'] : [])];
  return misfit(`${tree.title} has no ${path}`, [
    `${near === '.' ? 'its top' : near} holds: ${shown.join(', ') || 'nothing'}`,
  ]);
}

function locate(
  tree: ConfinedTree,
  path: string,
  links: 'follow' | 'find',
): { file: string; stats: fs.Stats } {
  const file = tree[links](path);
  const stats = file && lstat(file);
  if (file && stats) return { file, stats };
  throw missing(tree, path);
}

export function copyMapping(
  from: ConfinedTree,
  { source, target }: Mapping,
  prefix: ConfinedTree,
  links: 'follow' | 'find',
): void {
  const { file, stats } = locate(from, source, links);
  if (!stats.isDirectory()) {
    const path = target.endsWith('/') ? posix.join(target, posix.basename(source)) : target;
    const copy = prefix.vacate(path);
    copyEntry(file, stats, copy);
    // A zip that was made on another system has no run bits.
    if (stats.isFile() && posix.dirname(path) === 'bin') fs.chmodSync(copy, 0o755);
    return;
  }
  prefix.directory(target);
  for (const entry of walkTree(file)) {
    const path = posix.join(target, entry.path);
    if (entry.stats.isDirectory()) prefix.directory(path);
    else copyEntry(`${file}/${entry.path}`, entry.stats, prefix.vacate(path));
  }
}

/** The link is relative, so that it holds in a root that is not `/`. */
export function linkProgram(prefix: ConfinedTree, source: string, target: string): void {
  const program = locate(prefix, source, 'follow');
  if (!program.stats.isFile()) throw misfit(`${source} is not a file`);
  fs.chmodSync(program.file, 0o755);
  const { file } = locate(prefix, source, 'find');
  // An earlier step may have moved the program to the very place.
  if (prefix.find(target) === file) return;
  const link = prefix.vacate(target);
  fs.symlinkSync(posix.relative(posix.dirname(link), file), link);
}

export function moveInto(prefix: ConfinedTree, source: string, into: string): void {
  const { file, stats } = locate(prefix, source, 'find');
  const directory = prefix.directory(into);
  if (isWithin(directory, file)) throw misfit(`cannot move ${source} into itself`);
  if (directory === posix.dirname(file)) return;
  const path = posix.join(into, posix.basename(source));
  if (stats.isDirectory() && prefix.find(path)) throw misfit(`cannot move ${source}: ${path} exists`);
  fs.renameSync(osPath(file), prefix.vacate(path));
}
