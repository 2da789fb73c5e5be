import { buildPlan, dependenciesFor } from '../../builder/builder.ts';
import { buildShell } from '../../builder/shell.ts';
import { planBuild } from '../../plan/plans.ts';
import { CptError } from '../../system/errors.ts';
import type { Command } from '../command.ts';
import { confirmPlan } from '../shared/confirm.ts';
import { SHELL_FLAGS } from '../shared/flags.ts';
import { findRecipe, openCatalog } from '../shared/recipes.ts';
import { planInputs } from '../shared/world.ts';
import { describePlan } from '../ui/plans.ts';

export const command: Command = {
  operands: '[package]',
  flags: SHELL_FLAGS,
  async run([operand = '.'], context) {
    const { root, flags } = context;
    const catalog = openCatalog(context);
    const recipe = await findRecipe(operand, catalog, context);
    if (recipe.prebuilt)
      throw new CptError('usage', `${recipe.id.name} is prebuilt, and has no build`, {
        hint: `\`cpt chbuild ${recipe.id.name}\` opens a shell that has it`,
      });
    const whole = await planBuild([recipe], planInputs(catalog, context));
    const plan = { ...whole, builds: whole.builds.filter(({ askedBy }) => askedBy) };
    if (plan.builds.length) await confirmPlan(describePlan(plan, root), context);
    const archives = await buildPlan(plan, context);
    const needed = whole.nodes.find(({ askedBy }) => !askedBy)?.edges.map(({ to }) => to.id.name) ?? [];
    return buildShell(context, recipe, dependenciesFor(needed, archives, root), flags.get('command'));
  },
};
