// The only way to change a root: lock, recover, stage, plan, commit, run what is owed.
import fs from 'node:fs';
import { attemptAll, CptError, messageOf, unlessBug } from '../../system/errors.ts';
import { lstat, mayAccess } from '../../system/files.ts';
import { parentOf } from '../../system/paths.ts';
import { interruptible, throwIfInterrupted } from '../../system/processes/interrupt.ts';
import { removeIfEmpty } from '../../system/tree.ts';
import type { Context } from '../context.ts';
import type { Root } from '../database/root.ts';
import { watchScript } from '../database/script-changes.ts';
import type { ScriptRunner } from '../database/scripts.ts';
import { beginRecord, listRecords, pruneHistory, type TransactionRecord } from '../history/history.ts';
import type { PackageChange } from '../history/summary.ts';
import { HISTORY_DIRECTORY, journalFile, unfinishedWork, warnIfUnfinished } from '../history/unfinished.ts';
import type { Areas } from './areas.ts';
import { Draft } from './draft.ts';
import { commit, recoverFiles } from './journal.ts';
import { withLock } from './lock.ts';
import { prepareSteps } from './steps.ts';

export interface TransactionContext extends Context {
  scripts: ScriptRunner;
  /** `scripts` runs none, so those that are owed are dropped too. */
  skipsScripts?: boolean;
}

export interface Outcome {
  /** For the history, such as `install zlib`. */
  action: string;
  packages: PackageChange[];
  /** Things that the user should hear of, such as a file left as FILE.new. */
  notes: string[];
}

export interface Planned extends Omit<Outcome, 'notes'> {
  /** The packages whose `pkg_postmerge` is to run, in order. */
  owed?: string[];
  /** Runs scripts, which may change the root. The change is planned again afterwards. */
  beforeCommit?: () => Promise<void>;
}

/** One kind of change. It stages what it needs, if there are areas, and returns its planner. */
export type Change = (
  context: TransactionContext,
  areas: Areas | undefined,
) => Promise<(draft: Draft) => Planned>;

export function isWritable(root: Root): boolean {
  let directory = parentOf(journalFile(root));
  while (!lstat(directory)) directory = parentOf(directory);
  return process.getuid?.() === 0 || mayAccess(directory, fs.constants.W_OK);
}

function requireWritable(root: Root): void {
  if (isWritable(root)) return;
  throw new CptError('system', `you may not change the root ${root.directory}`, {
    hint: 'run this as its owner, or choose another root with --root',
  });
}

/** A script that fails is not run again; one that was cut off is. */
function runOwed(
  context: TransactionContext,
  record: TransactionRecord,
  onStart?: (name: string) => void,
): Promise<void> {
  const { root, scripts } = context;
  return attemptAll(record.owed(), async (owed) => {
    const entry = root.entry(owed.name);
    if (!entry) return owed.settle();
    const recordChanges = watchScript(root, owed.name, record);
    const settle = async (): Promise<void> => {
      await tidy(context, recordChanges);
      owed.settle();
    };
    try {
      onStart?.(owed.name);
      await scripts.run(entry, { directory: root.entryDirectory(owed.name) }, 'pkg_postmerge');
    } catch (error) {
      if (error instanceof CptError && error.code === 'script') await settle();
      throw error;
    }
    await settle();
  });
}

export interface Recovery {
  /** Leaves a transaction that cannot be undone as far as it came. */
  mayGiveUp?: boolean;
}

async function recover(context: TransactionContext, { mayGiveUp }: Recovery): Promise<void> {
  const { root, emit } = context;
  await recoverFiles(root, emit, mayGiveUp);

  for (const record of listRecords(root).filter((each) => each.owed().length)) {
    if (context.skipsScripts) {
      for (const owed of record.owed()) {
        owed.settle();
        emit({
          type: 'warning',
          message: `dropped the post-install script of ${owed.name}; \`cpt i ${owed.name}\` runs it again`,
        });
      }
      continue;
    }
    const names = record.owed().map(({ name }) => name);
    emit({
      type: 'notice',
      message: `recovered: running the post-install scripts still owed by ${names.join(', ')}`,
    });
    const onStart = (name: string): void =>
      emit({
        type: 'notice',
        message: `waiting for the post-install script of ${name}; if it hangs or cannot start, stop this and run \`cpt recover --skip-scripts\``,
      });
    await runOwed(context, record, onStart).catch((error: unknown) => {
      // The command that the user is running now may be the very one that mends this.
      throwIfInterrupted();
      for (const each of error instanceof AggregateError ? error.errors : [error]) {
        emit({ type: 'warning', message: messageOf(each) });
      }
    });
  }
}

/** Runs `work` as the root's only writer, after recovering from whatever the last one left. */
export function asWriter<T>(
  context: TransactionContext,
  work: () => T | Promise<T>,
  recovery: Recovery = {},
): Promise<T> {
  const { root, emit } = context;
  requireWritable(root);
  return interruptible(() =>
    withLock(root, emit, async () => {
      try {
        await recover(context, recovery);
        return await work();
      } finally {
        await tidy(context, () => removeIfEmpty(root.locate(HISTORY_DIRECTORY)));
      }
    }),
  );
}

/** Clearing up must hide neither a failure nor a success. The next writer tries again. */
async function tidy({ emit }: TransactionContext, work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    const known = unlessBug(error);
    emit({ type: 'warning', message: `could not clear up: ${known.message}` });
  }
}

async function carryOut(
  context: TransactionContext,
  change: Change,
  record: TransactionRecord,
): Promise<Outcome> {
  const { root, scripts } = context;
  const plan = await change(context, record.areas);
  let draft = new Draft(root);
  let planned = plan(draft);
  if (planned.owed?.length) await scripts.check();
  if (planned.beforeCommit) {
    await planned.beforeCommit();
    planned = plan((draft = new Draft(root)));
  }
  const { action, packages, owed = [] } = planned;
  const steps = prepareSteps(draft, record.areas);
  throwIfInterrupted();
  commit(draft, record, { id: record.id, time: new Date().toISOString(), action, packages }, steps, owed);
  return { action, packages, notes: draft.notes };
}

/** Makes the change whole or not at all. `report` hears of it once it is made, before its scripts run. */
export async function transact(
  context: TransactionContext,
  change: Change,
  report: (outcome: Outcome) => void,
): Promise<void> {
  const { root, settings } = context;
  if (settings.dryRun) {
    const draft = new Draft(root);
    const { action, packages } = (await change(context, undefined))(draft);
    return report({ action, packages, notes: draft.notes });
  }

  await asWriter(context, async () => {
    const record = beginRecord(root);
    try {
      context.emit({ type: 'activity', text: 'changing the root' });
      report(await carryOut(context, change, record).finally(() => context.emit({ type: 'activity' })));
    } catch (error) {
      if (!record.isCommitted && !lstat(journalFile(root))) await tidy(context, () => record.discard());
      throw error;
    }
    await runOwed(context, record).finally(() => tidy(context, () => pruneHistory(root, settings.history)));
  });
}

/** Also waits for a writer that is in the middle of its commit. */
export async function recoverIfNeeded(context: TransactionContext): Promise<void> {
  if (context.settings.dryRun || !unfinishedWork(context.root)) return;
  if (isWritable(context.root)) await asWriter(context, () => undefined);
  else await warnIfUnfinished(context.root, context.emit);
}
