// What the commands that change a root have in common.
import { scriptRunner } from '../../phases/install-scripts.ts';
import { liveHolder } from '../../root/transaction/lock-holder.ts';
import {
  type Change,
  recoverIfNeeded,
  transact,
  type TransactionContext,
} from '../../root/transaction/transaction.ts';
import type { CommandContext } from '../command.ts';
import { describeChange } from '../ui/plans.ts';
import { printLines } from '../ui/terminal.ts';

export function transactionContext({ root, settings, emit }: CommandContext): TransactionContext {
  return { root, settings, emit, scripts: scriptRunner(root, settings, emit) };
}

/** Comes before planning, so that no plan is made from a root that is half changed. */
export async function recoverFirst(context: CommandContext, patience?: 'without waiting'): Promise<void> {
  if (!patience || !(await liveHolder(context.root))) await recoverIfNeeded(transactionContext(context));
}

/** Makes the change and says what it did; in a dry run, what it would do. */
export function changeRoot(change: Change, context: CommandContext, onCommit?: () => void): Promise<void> {
  const { settings, emit } = context;
  return transact(transactionContext(context), change, ({ packages, notes }) => {
    const lines = [...packages.map((each) => describeChange(each, !settings.dryRun)), ...notes];
    if (settings.dryRun) return printLines(lines);
    emit({ type: 'changed', words: packages.map((each) => describeChange(each, true).replace(/ .*/, '')) });
    for (const message of lines) emit({ type: 'notice', message });
    onCommit?.();
  });
}
