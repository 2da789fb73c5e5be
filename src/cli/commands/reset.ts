import { reset } from '../../operations/remove.ts';
import type { Command } from '../command.ts';
import { printReport } from '../ui/plans.ts';

export const command: Command = {
  access: 'changes',
  run: async (_, context) => printReport(await reset(context), context),
};
