// Runs what a committed transaction owes: the scripts after the merge, then the triggers.
import { attemptAll, CptError, messageOf } from '../../system/errors.ts';
import { throwIfInterrupted } from '../../system/processes/interrupt.ts';
import { type Context, tidy } from '../context.ts';
import { watchScript } from '../database/script-changes.ts';
import type { ScriptRunner } from '../database/scripts.ts';
import type { Debt, TransactionRecord } from '../history/history.ts';
import { syncFileSystems } from '../transaction/durability.ts';

export interface ScriptContext extends Context {
  scripts: ScriptRunner;
  /** `scripts` runs none, so those that are owed are dropped too. */
  skipsScripts?: boolean;
}

const titleOf = ({ name, input }: Debt): string =>
  `the ${input ? 'trigger' : 'post-install script'} of ${name}`;

/** A script that fails is not run again; one that was cut off is. */
async function pay(context: ScriptContext, record: TransactionRecord, debt: Debt): Promise<void> {
  const { root, scripts } = context;
  const { name, input } = debt;
  const entry = root.entry(name);
  if (!entry) return debt.settle();
  const phase = input ? 'pkg_trigger' : 'pkg_postmerge';
  const recordChanges = watchScript(root, name, record, phase);
  const settle = async (): Promise<void> => {
    await tidy(context, recordChanges);
    // Or a power cut could keep the settling, and lose the index that the trigger wrote.
    if (input) syncFileSystems([root.directory, ...record.areas.directories], () => []);
    debt.settle();
  };
  try {
    await scripts.run(entry, { directory: root.entryDirectory(name) }, phase, input);
  } catch (error) {
    if (error instanceof CptError && error.code === 'script') await settle();
    throw error;
  }
  await settle();
}

function drop({ emit }: Context, debt: Debt): void {
  debt.settle();
  emit({ type: 'warning', message: `dropped ${titleOf(debt)}; \`cpt i ${debt.name}\` runs it again` });
}

export function runOwed(context: ScriptContext, record: TransactionRecord): Promise<void> {
  return attemptAll(record.owed(), async (debt) => {
    // Whoever skips scripts knows those of the packages that they name, but not who watches their files.
    if (debt.input && context.skipsScripts) return drop(context, debt);
    if (debt.input) context.emit({ type: 'notice', message: `running ${titleOf(debt)}` });
    await pay(context, record, debt);
  });
}

/** For a transaction that was cut off. The command that the user is running now may be the one that mends a failure. */
export async function recoverOwed(context: ScriptContext, record: TransactionRecord): Promise<void> {
  const { emit } = context;
  const debts = record.owed();
  if (context.skipsScripts || debts.length === 0) return debts.forEach((debt) => drop(context, debt));
  const kind = debts.some(({ input }) => input) ? 'scripts' : 'post-install scripts';
  const names = [...new Set(debts.map(({ name }) => name))].join(', ');
  emit({ type: 'notice', message: `recovered: running the ${kind} still owed by ${names}` });
  await attemptAll(debts, (debt) => {
    emit({
      type: 'notice',
      message: `waiting for ${titleOf(debt)}; if it hangs or cannot start, stop this and run \`cpt recover --skip-scripts\``,
    });
    return pay(context, record, debt);
  }).catch((error: unknown) => {
    throwIfInterrupted();
    for (const each of error instanceof AggregateError ? error.errors : [error])
      emit({ type: 'warning', message: messageOf(each) });
  });
}
