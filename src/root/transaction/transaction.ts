// The only way to change a root: lock, recover, stage, plan, commit, run what is owed.
import fs from 'node:fs';
import type { Entry } from '../../archive/entry.ts';
import { CptError } from '../../system/errors.ts';
import { lstat, mayAccess } from '../../system/files.ts';
import { parentOf } from '../../system/paths.ts';
import { interruptible, throwIfInterrupted } from '../../system/processes/interrupt.ts';
import { removeIfEmpty } from '../../system/tree.ts';
import { tidy } from '../context.ts';
import type { Root } from '../database/root.ts';
import {
  beginRecord,
  listRecords,
  type OwedScript,
  pruneHistory,
  type TransactionRecord,
} from '../history/history.ts';
import type { PackageChange } from '../history/summary.ts';
import { HISTORY_DIRECTORY, journalFile, unfinishedWork, warnIfUnfinished } from '../history/unfinished.ts';
import { recoverOwed, runOwed, type ScriptContext } from '../scripts/owed.ts';
import { planTriggers } from '../scripts/triggers.ts';
import type { Areas } from './areas.ts';
import { Draft } from './draft.ts';
import { commit, recoverFiles } from './journal.ts';
import { withLock } from './lock.ts';
import { prepareSteps } from './steps.ts';

export type TransactionContext = ScriptContext;

export interface Outcome {
  /** For the history, such as `install zlib`. */
  action: string;
  packages: PackageChange[];
  /** Things that the user should hear of, such as a file left as FILE.new. */
  notes: string[];
  /** The packages whose triggers it sets off, in order. */
  triggers: string[];
}

export interface Planned extends Omit<Outcome, 'notes' | 'triggers'> {
  /** The entries that it puts in place. */
  arriving?: Entry[];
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

export interface Recovery {
  /** Leaves a transaction that cannot be undone as far as it came. */
  mayGiveUp?: boolean;
}

async function recover(context: TransactionContext, { mayGiveUp }: Recovery): Promise<void> {
  const { root, emit } = context;
  await recoverFiles(root, emit, mayGiveUp);
  for (const record of listRecords(root)) await recoverOwed(context, record);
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

function outcomeOf(
  { skipsScripts }: TransactionContext,
  { notes }: Draft,
  { action, packages }: Planned,
  triggers: OwedScript[],
): Outcome {
  return { action, packages, notes, triggers: skipsScripts ? [] : triggers.map(({ name }) => name) };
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
  let triggers = await planTriggers(draft, planned);
  if (planned.owed?.length || triggers.length) await scripts.check();
  if (planned.beforeCommit) {
    await planned.beforeCommit();
    planned = plan((draft = new Draft(root)));
    triggers = await planTriggers(draft, planned);
  }
  const { action, packages } = planned;
  const owed = [...(planned.owed ?? []).map((name) => ({ name })), ...triggers];
  const steps = prepareSteps(draft, record.areas);
  throwIfInterrupted();
  commit(draft, record, { id: record.id, time: new Date().toISOString(), action, packages }, steps, owed);
  return outcomeOf(context, draft, planned, triggers);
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
    const planned = (await change(context, undefined))(draft);
    return report(outcomeOf(context, draft, planned, await planTriggers(draft, planned)));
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
