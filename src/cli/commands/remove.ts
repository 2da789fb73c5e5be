import { planRemoval } from '../../plan/removal.ts';
import type { Command } from '../command.ts';
import { confirmPlan } from '../shared/confirm.ts';
import { installedOrCurrent } from '../shared/installed.ts';
import { removePackages } from '../shared/removing.ts';
import { recoverFirst } from '../shared/session.ts';

export const command: Command = {
  operands: '[package...]',
  takesInstalled: true,
  flags: [{ syntax: '--recursive', help: 'also remove the dependencies that nothing needs any more' }],
  access: 'changes',
  async run(operands, context) {
    const { root, settings, flags } = context;
    await recoverFirst(context);
    const named = installedOrCurrent(operands, root);
    const [automatic, base] = [root.automatic(), root.base()];
    const mayGo = (name: string): boolean => flags.has('recursive') && automatic.has(name) && !base.has(name);
    const names = planRemoval(named, root.entries(), mayGo);
    if (names.length > named.length && !settings.dryRun)
      await confirmPlan(
        names.map((name) => `remove ${name}`),
        context,
      );
    return removePackages(names, context);
  },
};
