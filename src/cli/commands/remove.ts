import { remove } from '../../operations/remove.ts';
import type { Command } from '../command.ts';
import { SKIP_SCRIPTS_FLAG } from '../flags.ts';
import { printReport } from '../ui/plans.ts';

export const command: Command = {
  operands: '[package...]',
  takesInstalled: true,
  flags: [
    { syntax: '--recursive', help: 'also remove the dependencies that nothing needs any more' },
    SKIP_SCRIPTS_FLAG,
  ],
  access: 'changes',
  async run(operands, context) {
    const options = {
      recursive: context.flags.has('recursive'),
      skipsScripts: context.flags.has('skip-scripts'),
    };
    return printReport(await remove(operands, context, options), context);
  },
};
