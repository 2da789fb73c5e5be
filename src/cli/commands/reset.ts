import { baseSystem } from '../../plan/reasons.ts';
import { planRemoval } from '../../plan/removal.ts';
import type { Command } from '../command.ts';
import { confirmPlan } from '../shared/confirm.ts';
import { removePackages } from '../shared/removing.ts';
import { recoverFirst } from '../shared/session.ts';

export const command: Command = {
  access: 'changes',
  async run(_, context) {
    const { root, settings, emit } = context;
    await recoverFirst(context);
    const installed = root.entries();
    const base = baseSystem(root.base(), installed);
    const names = planRemoval(
      installed.map(({ id }) => id.name).filter((name) => !base.has(name)),
      installed,
    );
    if (names.length === 0)
      return emit({ type: 'notice', message: 'every package belongs to the base system' });
    if (base.size === 0)
      emit({ type: 'warning', message: 'etc/cpt/base lists nothing, so this removes every package' });
    if (!settings.dryRun)
      await confirmPlan(
        names.map((name) => `remove ${name}`),
        context,
      );
    return removePackages(names, context);
  },
};
