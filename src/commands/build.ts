import { buildPlan } from '../build/builder.ts';
import { planBuild } from '../plan/plans.ts';
import { isWritable } from '../root/transaction.ts';
import { describePlan } from '../ui/plans.ts';
import { confirm } from '../ui/prompt.ts';
import { printLines } from '../ui/terminal.ts';
import type { Command } from './command.ts';
import { confirmPlan } from './shared/confirm.ts';
import { BUILD_FLAGS } from './shared/flags.ts';
import { installTargets } from './shared/installing.ts';
import { findRecipes, openCatalog } from './shared/recipes.ts';
import { recoverFirst } from './shared/session.ts';
import { worldOf } from './shared/world.ts';

export const command: Command = {
  operands: '[package...]',
  flags: BUILD_FLAGS,
  access: 'changes',
  async run(operands, context) {
    const { settings, root, emit } = context;
    await recoverFirst(context, 'without waiting');
    const catalog = openCatalog(context);
    const recipes = await findRecipes(operands, catalog, context);
    const plan = await planBuild(recipes, worldOf(catalog, context));
    if (settings.dryRun) return printLines(describePlan(plan));
    if (plan.builds.length > 1) await confirmPlan(describePlan(plan), context);
    const built = await buildPlan(plan, root, settings, emit);

    const names = recipes.map(({ id }) => id.name).join(' ');
    const offered = recipes.length > 1 && isWritable(root);
    if (offered && (!settings.prompt || (await confirm(`Install ${names}?`)))) {
      return installTargets(recipes, catalog, context, built);
    }
    emit({ type: 'notice', message: `to install, run: ${['cpt i', ...operands].join(' ')}` });
  },
};
