import { type Archives, buildPlan } from '../../build/builder.ts';
import type { Recipe } from '../../core/recipe.ts';
import { planBuild } from '../../plan/plans.ts';
import type { Catalog } from '../../repo/catalog.ts';
import { describePlan } from '../../ui/plans.ts';
import { printLines } from '../../ui/terminal.ts';
import type { Context } from '../command.ts';
import { confirmPlan } from './confirm.ts';
import { installTargets } from './installing.ts';
import { worldOf } from './world.ts';

/** Returns undefined in a dry run. */
export async function buildRecipes(
  recipes: Recipe[],
  catalog: Catalog,
  context: Context,
): Promise<Archives | undefined> {
  const plan = await planBuild(recipes, worldOf(catalog, context));
  if (context.settings.dryRun) return void printLines(describePlan(plan, context.root));
  if (plan.builds.length > 1) await confirmPlan(describePlan(plan, context.root), context);
  const archives = await buildPlan(plan, context);
  if (context.flags.has('check-reproducible'))
    await (await import('../../build/reproducibility.ts')).checkReproducible(plan, archives, context);
  return archives;
}

export async function buildAndInstall(
  recipes: Recipe[],
  catalog: Catalog,
  context: Context,
): Promise<number> {
  const built = await buildRecipes(recipes, catalog, context);
  return built ? installTargets(recipes, catalog, context, { built }) : 0;
}
