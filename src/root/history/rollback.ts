// Plans the way back, from what transactions displaced. It needs no archive and no repository.
import { type Entry, STATE_DIRECTORY } from '../../archive/entry.ts';
import type { Settings } from '../../model/settings.ts';
import { CptError } from '../../system/errors.ts';
import { isBelow } from '../../system/paths.ts';
import { isConfigFile } from '../database/config-files.ts';
import { type Fingerprint, sameContent } from '../database/fingerprint.ts';
import { sameIds } from '../ownership/applied.ts';
import { type Draft, type FileNode, fingerprintOf, readNodeOf } from '../transaction/draft.ts';
import { keptFile, type RecordedStep } from '../transaction/steps.ts';
import { listRecords, type TransactionRecord } from './history.ts';
import {
  checkDependents,
  noteAlteredCopies,
  plannedEntry,
  respectOwners,
  Versions,
} from './rollback-checks.ts';
import { HISTORY_REMEDY } from './steps-file.ts';
import type { PackageChange } from './summary.ts';

class Rollback {
  readonly edited: string[] = [];
  private readonly draft: Draft;
  private readonly force: boolean;
  private readonly state: string;

  constructor(draft: Draft, force: boolean) {
    this.draft = draft;
    this.force = force;
    this.state = draft.root.resolve(STATE_DIRECTORY);
  }

  revert(step: RecordedStep, record: TransactionRecord, amended: Fingerprint[] = []): void {
    const { draft } = this;
    const path = draft.realPath(step.path);
    const present = draft.at(path);
    switch (step.op) {
      case 'move-in':
      case 'move-out':
        return;
      case 'touch':
        if (present?.type === 'file' && present.modified === step.to)
          draft.set(path, { ...present, mtime: step.from / 1000, modified: step.from });
        return;
      case 'mkdir':
        if (path === step.path && draft.isRemovableDirectory(path)) draft.set(path, null);
        return;
      case 'chmod':
        if (present?.type === 'directory' && present.mode === step.to)
          draft.set(path, { ...present, mode: step.from });
        return;
      case 'chown':
        if (present?.type === 'directory' && sameIds(present, step))
          draft.set(path, { ...present, uid: step.fromUid, gid: step.fromGid });
        return;
      case 'rmdir':
        if (present?.type === 'directory' || (present && !this.moveAside(path, present))) return;
        if (draft.makeDirectories(path)) return void this.edited.push(path);
        return draft.set(path, { type: 'directory', mode: step.mode, uid: step.uid, gid: step.gid });
    }

    const old = step.op === 'put' ? undefined : readNodeOf(draft.root, path, keptFile(step, record.areas));
    if (step.op !== 'put' && old?.type !== 'file') {
      throw new CptError('database', `transaction ${record.id} has lost its copy of ${step.path}`, {
        hint: HISTORY_REMEDY,
      });
    }
    const restore = (at: string): void => (old?.type === 'file' ? draft.place(at, old) : draft.set(at, null));
    // A mode alone is no edit worth stopping for; post-install scripts set modes.
    const current = present && fingerprintOf(present);
    if (!current) return restore(path);
    const isAsLeft = [step.after, ...amended].some((left) => left && sameContent(current, left));
    const isAsBefore = (): boolean => !!old && sameContent(current, fingerprintOf(old));
    if (isConfigFile(path) && draft.isMountPoint(path)) {
      if (isAsBefore()) return;
    } else if (isAsLeft || isAsBefore()) return restore(path);

    if (!old && !isBelow(path, this.state))
      return void draft.notes.push(`${path} was edited since, and stays`);
    if (isConfigFile(path)) {
      const beside = this.draft.freeName(`${path}.old`);
      draft.notes.push(`${path} was edited since, and stays; the earlier version is ${beside}`);
      return restore(beside);
    }
    if (present.type === 'directory') this.edited.push(path);
    else if (this.moveAside(path, present)) restore(path);
  }

  private moveAside(path: string, node: FileNode): boolean {
    if (!this.force) {
      this.edited.push(path);
      return false;
    }
    // Left in its entry, a file would keep the directory of a package that is gone.
    const place = isBelow(path, this.state) ? `${this.state}/edited${path.slice(this.state.length)}` : path;
    const beside = this.draft.freeName(`${place}.edited`);
    this.draft.place(beside, node);
    this.draft.set(path, null);
    this.draft.notes.push(`${path} was edited since; that version is now ${beside}`);
    return true;
  }
}

/** The transactions to undo, newest first: the last, or all back to and including `id`. */
function select(draft: Draft, id: number | undefined): TransactionRecord[] {
  const records = listRecords(draft.root).filter((record) => record.isCommitted);
  const start = id === undefined ? records.length - 1 : records.findIndex((record) => record.id === id);
  if (start >= 0) return records.slice(start).reverse();
  throw new CptError(
    'not-found',
    id === undefined ? 'there is nothing to roll back' : `there is no transaction ${id}`,
    {
      hint: '`cpt history` lists the transactions that are kept; CPT_HISTORY says how many',
    },
  );
}

export function planRollback(
  draft: Draft,
  id: number | undefined,
  { force, provided }: Pick<Settings, 'force' | 'provided'>,
): { ids: number[]; packages: PackageChange[]; restored: Entry[] } {
  const records = select(draft, id);
  const rollback = new Rollback(draft, force);
  const versions = new Versions(draft.root);
  // A trigger changes its package's files in transactions after the one that brought them.
  const amendments = new Map<string, Fingerprint[]>();
  for (const record of records) {
    const summary = record.summary();
    for (const [path, left] of record.amendments())
      amendments.set(path, [...(amendments.get(path) ?? []), left]);
    record.requireAreas();
    for (const change of summary.packages) versions.revert(record.id, change);
    for (const step of record.stepsBackwards(summary))
      rollback.revert(step, record, amendments.get(step.path));
  }
  if (rollback.edited.length) {
    throw new CptError('conflict', 'files were edited since; nothing was changed', {
      details: [...new Set(rollback.edited)],
      hint: 'move them away, or use -f to keep each as FILE.edited',
    });
  }
  const packages = [...versions.changes.values()].filter(({ from, to }) => from ?? to);
  respectOwners(draft);
  for (const { name, to } of packages) if (to) noteAlteredCopies(draft, name);
  const restored = packages.filter(({ to }) => to).map(({ name }) => plannedEntry(draft, name));
  checkDependents(draft, packages, restored, { force, provided });
  return { ids: records.map((record) => record.id), packages, restored };
}
