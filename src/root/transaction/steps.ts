// From a draft to the file-system steps that make it real.
import fs from 'node:fs';
import { SET_ID } from '../../model/ownership/ownership.ts';
import { writeChunks } from '../../system/files.ts';
import { parentOf, under } from '../../system/paths.ts';
import { TABLE_PATHS } from '../accounts/ledger.ts';
import type { Fingerprint } from '../database/fingerprint.ts';
import { sameIds } from '../ownership/applied.ts';
import { copyAttributes, copyCapabilities, setOwnerAndMode } from '../ownership/attributes.ts';
import { type Areas, linkOrCopy, type Slot } from './areas.ts';
import { type DirectoryNode, type Draft, type FileNode, fingerprintOf } from './draft.ts';

/** Paths are real paths of the root. `kept` is where the displaced file goes. */
export type Step =
  | { op: 'put'; path: string; slot: Slot }
  | { op: 'replace'; path: string; slot: Slot; kept: Slot }
  | { op: 'take'; path: string; kept: Slot }
  | { op: 'mkdir' | 'rmdir'; path: string; mode: number; uid?: number; gid?: number }
  | { op: 'chmod'; path: string; from: number; to: number }
  | { op: 'chown'; path: string; fromUid: number; fromGid: number; uid: number; gid: number };

/** As the history keeps it. `after` is the file that the step puts in place, if it does. */
export type RecordedStep = Step & { after?: Fingerprint };

/** One at a time and without a spread, since either would otherwise take much memory. */
export function* recordSteps(steps: Step[], draft: Draft): Generator<RecordedStep> {
  for (const step of steps) {
    const node = 'slot' in step && draft.changes.get(step.path);
    yield node ? Object.assign({}, step, { after: fingerprintOf(node) }) : step;
  }
}

const OWNER_ACCESS = 0o700;
const byPath = (a: Step, b: Step): number => (a.path < b.path ? -1 : 1);
const deepestFirst = (a: Step, b: Step): number => byPath(b, a);

/** Gives the file a slot on the file system that it is going to. */
function stageFile(path: string, node: FileNode, areas: Areas): Slot {
  const { content, withAccounts } = node;
  const directory = parentOf(path);
  if (withAccounts) {
    const [plain, slot] = [
      stageFile(path, { ...node, withAccounts: undefined }, areas),
      areas.allocate(directory),
    ];
    writeChunks(areas.pathOf(slot), [withAccounts]);
    copyAttributes(areas.pathOf(plain), areas.pathOf(slot));
    return slot;
  }
  if (typeof content === 'number' && areas.reaches(content, directory)) return content;
  const slot = areas.allocate(directory);
  if (typeof content === 'function') writeChunks(areas.pathOf(slot), content(), node.mode);
  else {
    const from = typeof content === 'number' ? areas.pathOf(content) : content;
    linkOrCopy(from, areas.pathOf(slot));
    if (from === content || node.applied?.capabilities) copyCapabilities(from, areas.pathOf(slot));
  }
  return slot;
}

function copyOwnership(from: string, to: string): void {
  const [old, fresh] = [fs.lstatSync(from), fs.lstatSync(to)];
  if (process.getuid?.() === 0 && !sameIds(old, fresh)) setOwnerAndMode(to, old, fresh.mode);
}

/** A directory is without its set-id bits while it changes hands. */
function handOver(path: string, old: DirectoryNode, { uid, gid }: DirectoryNode, mode: number): Step[] {
  const { uid: fromUid = 0, gid: fromGid = 0 } = old;
  if (uid === undefined || gid === undefined || sameIds(old, { uid, gid })) return [];
  const lowering: Step[] = mode & SET_ID ? [{ op: 'chmod', path, from: mode, to: mode & ~SET_ID }] : [];
  return [...lowering, { op: 'chown', path, fromUid, fromGid, uid, gid }];
}

/** An ordinary user has to open a read-only directory of their own before changing what is in it. */
function closedDirectories(draft: Draft): Map<string, number> {
  const closed = new Map<string, number>();
  const uid = process.getuid?.();
  if (uid === 0) return closed;
  const parents = new Set<string>();
  for (const path of draft.changes.keys()) parents.add(parentOf(path));
  for (const parent of parents) {
    const node = draft.onDisk(parent);
    if (node?.type === 'directory' && node.uid === uid && ~node.mode & OWNER_ACCESS)
      closed.set(parent, node.mode);
  }
  return closed;
}

/**
 * Fills the areas with all that the steps need, and changes nothing else. New files come before
 * replaced ones and removals come last, so that a program started midway finds its libraries. Accounts come
 * before all that may be theirs.
 */
export function prepareSteps(draft: Draft, areas: Areas): Step[] {
  const clearing: Step[] = [];
  const making: Step[] = [];
  const naming: Step[] = [];
  const owning: Step[] = [];
  const putting: Step[] = [];
  const replacing: Step[] = [];
  const leaving: Step[] = [];
  const closed = closedDirectories(draft);
  const finalModes = new Map<string, { from: number; to: number }>();
  for (const [path, mode] of closed) finalModes.set(path, { from: mode | OWNER_ACCESS, to: mode });

  const isInTheWay = (path: string): boolean =>
    path !== '/' && (draft.changes.get(path)?.type === 'file' || isInTheWay(parentOf(path)));

  for (const [path, node] of draft.changes) {
    const old = draft.onDisk(path);
    const oldMode = old?.type === 'directory' ? old.mode | (closed.has(path) ? OWNER_ACCESS : 0) : 0;
    if (old && old.type !== node?.type) {
      finalModes.delete(path);
      (node || isInTheWay(path) ? clearing : leaving).push(
        old.type === 'file'
          ? { op: 'take', path, kept: areas.allocate(parentOf(path)) }
          : { op: 'rmdir', path, mode: oldMode, uid: old.uid, gid: old.gid },
      );
    }

    if (node?.type === 'directory') {
      const exists = old?.type === 'directory';
      const from = exists ? oldMode : node.mode | OWNER_ACCESS;
      if (!exists) making.push({ op: 'mkdir', path, mode: from, uid: node.uid, gid: node.gid });
      const handing = exists ? handOver(path, old, node, from) : [];
      owning.push(...handing);
      finalModes.set(path, { from: handing.length ? from & ~SET_ID : from, to: node.mode });
    } else if (node) {
      const slot = stageFile(path, node, areas);
      const early = TABLE_PATHS.has(path) ? naming : undefined;
      if (old?.type === 'file') {
        // The old file is linked, not moved, so that its path is never empty.
        const kept = areas.allocate(parentOf(path));
        linkOrCopy(under(draft.root.directory, path), areas.pathOf(kept));
        if (node.keepsOwnership) copyOwnership(areas.pathOf(kept), areas.pathOf(slot));
        (early ?? replacing).push({ op: 'replace', path, slot, kept });
      } else (early ?? putting).push({ op: 'put', path, slot });
    }
  }

  const opening = Array.from(closed, ([path, from]): Step => ({
    op: 'chmod',
    path,
    from,
    to: from | OWNER_ACCESS,
  }));
  const closing = [...finalModes].filter(([, { from, to }]) => from !== to);
  return opening.sort(byPath).concat(
    clearing.sort(deepestFirst),
    making.sort(byPath).filter(({ path }) => path === '/etc'),
    naming,
    making.filter(({ path }) => path !== '/etc'),
    owning,
    putting,
    replacing,
    leaving.sort(deepestFirst),
    closing.map(([path, modes]): Step => ({ op: 'chmod', path, ...modes })).sort(deepestFirst),
  );
}
