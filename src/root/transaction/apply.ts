// Does and undoes steps. Undoing asks the disk how far a step got, so it can be repeated from any point.
import fs from 'node:fs';
import { osPath } from '../../system/bytes.ts';
import { asCptError, errnoOf } from '../../system/errors.ts';
import { listDirectory, lstat } from '../../system/files.ts';
import { parentOf, under } from '../../system/paths.ts';
import { makeDirectories, removeIfEmpty } from '../../system/tree.ts';
import type { Root } from '../database/root.ts';
import { type Ids, sameIds } from '../ownership/applied.ts';
import { maySetOwner } from '../ownership/attributes.ts';
import { type Areas, type Slot } from './areas.ts';
import { keptFile, type Step } from './steps.ts';

function giveDirectory(file: string, ids: Ids): void {
  const stats = fs.lstatSync(osPath(file));
  if (stats.isDirectory() && !sameIds(stats, ids) && maySetOwner(ids))
    fs.lchownSync(osPath(file), ids.uid, ids.gid);
}

export function restoreDirectory(
  file: string,
  { mode, uid, gid }: { mode: number; uid?: number; gid?: number },
): void {
  if (!lstat(file)) fs.mkdirSync(osPath(file), mode & 0o755);
  const stats = fs.lstatSync(osPath(file));
  if (!stats.isDirectory()) return;
  if (uid !== undefined && gid !== undefined) giveDirectory(file, { uid, gid });
  if ((stats.mode & 0o7777) !== mode) fs.chmodSync(osPath(file), mode);
}

function setTime(file: string, milliseconds: number): void {
  const time = new Date(milliseconds);
  fs.lutimesSync(osPath(file), time, time);
}

/** Whether the directory `top`, which stands for the root's `tree`, has nothing but what `parts` take away. */
function holdsOnly(top: string, tree: string, parts: Step[]): boolean {
  const known = new Set(parts.map(({ path }) => path));
  return parts.every(
    ({ op, path }) =>
      op !== 'rmdir' ||
      listDirectory(top + path.slice(tree.length)).every((name) => known.has(`${path}/${name}`)),
  );
}

/** False if it has to be taken apart instead. */
function moveOut(file: string, tree: string, kept: string, parts: Step[]): boolean {
  if (!holdsOnly(file, tree, parts)) return false;
  try {
    fs.renameSync(osPath(file), kept);
  } catch (error) {
    // overlayfs does not move a directory of a lower layer.
    if (errnoOf(error) === 'EXDEV') return false;
    throw error;
  }
  if (holdsOnly(kept, tree, parts)) return true;
  fs.renameSync(kept, osPath(file));
  return false;
}

function applyStep(step: Step, file: string, areas: Areas): void {
  switch (step.op) {
    case 'put':
    case 'move-in':
    case 'replace':
      return fs.renameSync(areas.pathOf(step.slot), osPath(file));
    case 'take':
      if (step.tree) makeDirectories(parentOf(keptFile(step, areas)), 0o700);
      return fs.renameSync(osPath(file), osPath(keptFile(step, areas)));
    case 'rmdir':
      // A file that someone has made there meanwhile keeps its directory.
      return removeIfEmpty(file);
    case 'chmod':
      return fs.chmodSync(osPath(file), step.to);
    case 'touch':
      return setTime(file, step.to);
    case 'chown':
      return giveDirectory(file, step);
  }
}

function undoStep(step: Step, file: string, areas: Areas, root: Root): void {
  const isFilled = (slot: Slot): boolean => !!lstat(areas.pathOf(slot));
  // Below a symlink that has not yet given way, or is back, the path names some other file.
  const isReal = (): boolean => root.resolve(parentOf(step.path)) === parentOf(step.path);
  switch (step.op) {
    case 'move-in':
      // Its parts are undone one by one, so that what others have put there since stays.
      return;
    case 'put':
      if (isFilled(step.slot) || !lstat(file)) return;
      if (!step.tree) return fs.renameSync(osPath(file), areas.pathOf(step.slot));
      if (isReal() && !lstat(file)?.isDirectory()) fs.unlinkSync(osPath(file));
      return;
    case 'replace':
      if (!isFilled(step.slot) && isFilled(step.kept)) fs.renameSync(areas.pathOf(step.kept), osPath(file));
      return;
    case 'move-out':
    case 'take':
      if (!lstat(keptFile(step, areas)) || (step.op === 'move-out' && lstat(file))) return;
      // With several file systems, a power cut may keep this rename and lose its neighbours.
      makeDirectories(parentOf(file));
      return fs.renameSync(osPath(keptFile(step, areas)), osPath(file));
  }
  if (!isReal()) return;
  if (step.op === 'rmdir') return restoreDirectory(file, step);
  const stats = lstat(file);
  if (step.op === 'touch')
    return void (Math.round(stats?.mtimeMs ?? NaN) === step.to && setTime(file, step.from));
  if (!stats?.isDirectory()) return;
  if (step.op === 'chown') giveDirectory(file, { uid: step.fromUid, gid: step.fromGid });
  else if (step.op !== 'chmod') removeIfEmpty(file);
  else if ((stats.mode & 0o7777) !== step.from) fs.chmodSync(osPath(file), step.from);
}

function forEachStep(root: Root, steps: Step[], act: (step: Step, file: string) => void): void {
  for (const step of steps) {
    const file = under(root.directory, step.path);
    try {
      act(step, file);
    } catch (error) {
      throw asCptError(error, file) ?? error;
    }
  }
}

export function applySteps(root: Root, steps: Step[], areas: Areas): void {
  let parts: Step[] = [];
  forEachStep(root, steps, (step, file) => {
    if (step.tree) return void parts.push(step);
    if (step.op !== 'move-out') applyStep(step, file, areas);
    else if (!moveOut(file, step.path, areas.pathOf(step.kept), parts))
      forEachStep(root, parts, (part, inner) => applyStep(part, inner, areas));
    if (parts.length) parts = [];
  });
}

export function undoSteps(root: Root, steps: Step[], areas: Areas): void {
  forEachStep(root, steps.toReversed(), (step, file) => undoStep(step, file, areas, root));
}
