// What the commands that change a root have in common.
import { scriptRunner } from '../../build/script-runner.ts';
import { liveHolder } from '../../root/lock-holder.ts';
import { type Change, recoverIfNeeded, type Session, transact } from '../../root/transaction.ts';
import { describeChange } from '../../ui/plans.ts';
import { printLines } from '../../ui/terminal.ts';
import type { Context } from '../command.ts';

export function sessionOf({ root, settings, emit }: Context): Session {
  return { root, settings, emit, scripts: scriptRunner(root, settings, emit) };
}

/** Comes before planning, so that no plan is made from a root that is half changed. */
export async function recoverFirst(context: Context, patience?: 'without waiting'): Promise<void> {
  if (!patience || !(await liveHolder(context.root))) await recoverIfNeeded(sessionOf(context));
}

/** Makes the change and says what it did; in a dry run, what it would do. */
export function changeRoot(change: Change, context: Context, onCommit?: () => void): Promise<void> {
  const { settings, emit } = context;
  return transact(sessionOf(context), change, ({ packages, notes }) => {
    const lines = [...packages.map((each) => describeChange(each, !settings.dryRun)), ...notes];
    if (settings.dryRun) return printLines(lines);
    emit({ type: 'changed', words: packages.map((each) => describeChange(each, true).replace(/ .*/, '')) });
    for (const message of lines) emit({ type: 'notice', message });
    onCommit?.();
  });
}
