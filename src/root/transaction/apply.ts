// Does and undoes steps. Undoing asks the disk how far a step got, so it can be repeated from any point.
import fs from 'node:fs';
import { osPath } from '../../system/bytes.ts';
import { asCptError } from '../../system/errors.ts';
import { lstat } from '../../system/files.ts';
import { parentOf, under } from '../../system/paths.ts';
import { removeIfEmpty } from '../../system/tree.ts';
import type { Root } from '../database/root.ts';
import { type Ids, sameIds } from '../ownership/applied.ts';
import { maySetOwner } from '../ownership/attributes.ts';
import { type Areas, makeOpenDirectories } from './areas.ts';
import type { Step } from './steps.ts';

function giveDirectory(file: string, ids: Ids): void {
  const stats = fs.lstatSync(osPath(file));
  if (stats.isDirectory() && !sameIds(stats, ids) && maySetOwner(ids))
    fs.lchownSync(osPath(file), ids.uid, ids.gid);
}

function restoreDirectory(
  file: string,
  { mode, uid, gid }: { mode: number; uid?: number; gid?: number },
): void {
  if (!lstat(file)) fs.mkdirSync(osPath(file), mode & 0o755);
  const stats = fs.lstatSync(osPath(file));
  if (!stats.isDirectory()) return;
  if (uid !== undefined && gid !== undefined) giveDirectory(file, { uid, gid });
  if ((stats.mode & 0o7777) !== mode) fs.chmodSync(osPath(file), mode);
}

function applyStep(step: Step, file: string, areas: Areas): void {
  switch (step.op) {
    case 'put':
    case 'replace':
      return fs.renameSync(areas.pathOf(step.slot), osPath(file));
    case 'take':
      return fs.renameSync(osPath(file), areas.pathOf(step.kept));
    case 'mkdir':
      return restoreDirectory(file, step);
    case 'rmdir':
      // A file that someone has made there meanwhile keeps its directory.
      return removeIfEmpty(file);
    case 'chmod':
      return fs.chmodSync(osPath(file), step.to);
    case 'chown':
      return giveDirectory(file, step);
  }
}

function undoStep(step: Step, file: string, areas: Areas, root: Root): void {
  const isFilled = (slot: number): boolean => !!lstat(areas.pathOf(slot));
  switch (step.op) {
    case 'put':
      if (!isFilled(step.slot) && lstat(file)) fs.renameSync(osPath(file), areas.pathOf(step.slot));
      return;
    case 'replace':
      if (!isFilled(step.slot) && isFilled(step.kept)) fs.renameSync(areas.pathOf(step.kept), osPath(file));
      return;
    case 'take':
      if (!isFilled(step.kept)) return;
      // With several file systems, a power cut may keep this rename and lose its neighbours.
      makeOpenDirectories(parentOf(file));
      return fs.renameSync(areas.pathOf(step.kept), osPath(file));
  }
  // Below a symlink that has not yet given way, the path names some other directory.
  if (root.resolve(parentOf(step.path)) !== parentOf(step.path)) return;
  if (step.op === 'rmdir') return restoreDirectory(file, step);
  const stats = lstat(file);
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
  forEachStep(root, steps, (step, file) => applyStep(step, file, areas));
}

export function undoSteps(root: Root, steps: Step[], areas: Areas): void {
  forEachStep(root, steps.toReversed(), (step, file) => undoStep(step, file, areas, root));
}
