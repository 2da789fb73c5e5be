import { unfinishedWork } from '../../root/history/unfinished.ts';
import { asWriter } from '../../root/transaction/transaction.ts';
import type { Command } from '../command.ts';
import { asRootIfNeeded } from '../shared/elevate.ts';
import { transactionContext } from '../shared/session.ts';
import { printLines } from '../ui/terminal.ts';

const PLANS = {
  journal: 'roll back the interrupted transaction',
  scripts: 'run the post-install scripts still owed',
};

export const command: Command = {
  access: 'changes',
  run(_, context) {
    const work = unfinishedWork(context.root);
    if (context.settings.dryRun) return printLines(work ? [PLANS[work]] : []);
    return asRootIfNeeded(context, async () => {
      await asWriter(transactionContext(context), () => undefined);
      if (!work) context.emit({ type: 'notice', message: 'no transaction is unfinished' });
    });
  },
};
