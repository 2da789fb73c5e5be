import { transactionContext as open } from '../../operations/root-change.ts';
import type { Context } from '../../root/context.ts';
import { type Change, transact } from '../../root/transaction/transaction.ts';
import { printLines } from '../ui/terminal.ts';

export { transactionContext } from '../../operations/root-change.ts';

export function changeRoot(change: Change, context: Context): Promise<void> {
  return transact(open(context), change, ({ packages, notes }) =>
    context.settings.dryRun ? printLines(notes) : context.emit({ type: 'changed', packages, notes }),
  );
}
