import { type Archives, buildPlan } from '../../builder/builder.ts';
import type { Recipe } from '../../model/recipe.ts';
import { planBuild } from '../../plan/plans.ts';
import type { Catalog } from '../../repo/catalog.ts';
import type { CommandContext } from '../command.ts';
import { describePlan } from '../ui/plans.ts';
import { printLines } from '../ui/terminal.ts';
import { confirmPlan } from './confirm.ts';
import { installTargets } from './installing.ts';
import { planInputs } from './world.ts';

/** Returns undefined in a dry run. */
export async function buildRecipes(
  recipes: Recipe[],
  catalog: Catalog,
  context: CommandContext,
): Promise<Archives | undefined> {
  const plan = await planBuild(recipes, planInputs(catalog, context));
  if (context.settings.dryRun) return void printLines(describePlan(plan, context.root));
  if (plan.builds.length > 1) await confirmPlan(describePlan(plan, context.root), context);
  const archives = await buildPlan(plan, context);
  if (context.flags.has('check-reproducible'))
    await (await import('../../builder/reproducibility.ts')).checkReproducible(plan, archives, context);
  return archives;
}

export async function buildAndInstall(
  recipes: Recipe[],
  catalog: Catalog,
  context: CommandContext,
): Promise<number> {
  const built = await buildRecipes(recipes, catalog, context);
  return built ? installTargets(recipes, catalog, context, { built }) : 0;
}
