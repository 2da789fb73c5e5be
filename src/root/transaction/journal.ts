// The commit and its recovery. docs/transactions.adoc argues why this order of syncs is enough.
import fs from 'node:fs';
import { asCptError, CptError, messageOf } from '../../system/errors.ts';
import { lstat } from '../../system/files.ts';
import { ancestorsOf, parentOf, under } from '../../system/paths.ts';
import { walkTree } from '../../system/tree.ts';
import type { Root } from '../database/root.ts';
import { listRecords, readSummary, type Summary, TransactionRecord } from '../history/history.ts';
import { journalFile } from '../history/unfinished.ts';
import { applySteps, undoSteps } from './apply.ts';
import { syncFileSystems, syncPath } from './durability.ts';
import type { Step } from './steps.ts';

function syncPrepared({ directory, areas }: TransactionRecord): void {
  syncFileSystems(areas.directories, function* () {
    for (const top of [directory, ...areas.directories.slice(1)]) {
      for (const { path } of walkTree(top)) yield `${top}/${path}`;
      yield* [top, ...ancestorsOf(top)];
    }
  });
}

function syncSteps(root: Root, { areas }: TransactionRecord, steps: Step[]): void {
  const directories = steps.filter(
    (step) => step.op === 'mkdir' || step.op === 'rmdir' || step.op === 'chmod',
  );
  // A file system on which only directories change has no area.
  const devices = new Map<number | undefined, string>();
  for (const { path } of directories) {
    for (const file of [path, parentOf(path)].map((each) => under(root.directory, each))) {
      const stats = lstat(file);
      if (stats?.isDirectory()) devices.set(stats.dev, file);
    }
  }
  for (const area of areas.directories) devices.set(lstat(area)?.dev, area);
  syncFileSystems([...devices.values()], function* () {
    yield* areas.directories;
    for (const step of steps) yield under(root.directory, parentOf(step.path));
    for (const step of directories) yield under(root.directory, step.path);
  });
}

function abandon(root: Root, record: TransactionRecord, steps: Step[]): void {
  undoSteps(root, steps, record.areas);
  syncSteps(root, record, steps);
  // The slots say how far the undoing got, so they must outlive the journal.
  fs.unlinkSync(journalFile(root));
  syncPath(parentOf(journalFile(root)));
}

/**
 * Leaves the new state, or the old one if it throws. It is synchronous, so that no signal handler
 * runs and no module is loaded while the root is between the two.
 */
export function commit(
  root: Root,
  record: TransactionRecord,
  summary: Summary,
  steps: Step[],
  owed: string[],
): void {
  const journal = journalFile(root);
  const pending = record.write(summary, steps, owed);
  syncPrepared(record);
  fs.renameSync(pending, journal);
  try {
    syncPath(parentOf(journal));
    applySteps(root, steps, record.areas);
    syncSteps(root, record, steps);
    fs.renameSync(journal, record.summaryFile);
  } catch (error) {
    const cause = asCptError(error);
    try {
      abandon(root, record, steps);
    } catch (undoError) {
      throw new CptError('system', messageOf(cause ?? error), {
        details: [`undoing the transaction failed too: ${messageOf(asCptError(undoError) ?? undoError)}`],
        hint: 'mend the cause, then run `cpt recover` to bring the old state back',
      });
    }
    throw cause
      ? new CptError(cause.code, cause.message, { details: ['the root is as it was'], hint: cause.hint })
      : error;
  }
  try {
    syncPath(record.directory);
    syncPath(parentOf(journal));
  } catch (error) {
    throw new CptError('system', messageOf(asCptError(error) ?? error), {
      details: ['the change is made, but a power cut now may still undo it'],
      hint: 'check the disk, then run `cpt recover`',
    });
  }
}

/** Undoes a transaction that was cut off, and removes what others left. Returns the one undone. */
export async function recoverFiles(root: Root): Promise<Summary | undefined> {
  let undone = readSummary(journalFile(root));
  if (undone) {
    const record = new TransactionRecord(root, undone.id);
    // A file system without a journal of its own may keep both names of a rename.
    if (record.isCommitted) {
      fs.unlinkSync(journalFile(root));
      undone = undefined;
    } else {
      record.requireAreas();
      abandon(root, record, record.steps());
    }
  }
  for (const record of listRecords(root)) if (!record.isCommitted) await record.discard();
  return undone;
}
