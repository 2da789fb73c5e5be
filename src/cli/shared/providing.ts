// From recipes to archives whose shared libraries fit each other, and those of what stays installed.
import { type Archives, buildPlan } from '../../builder/builder.ts';
import type { PackageArchive, Recipe } from '../../model/recipe.ts';
import { type Breakage, findBreakage, findOutgrown } from '../../packaging/linkage/breakage.ts';
import type { PlanInputs, PlanNode } from '../../plan/node.ts';
import { type Plan, planBuild, planInstall } from '../../plan/plans.ts';
import type { Catalog } from '../../repo/catalog.ts';
import { CptError } from '../../system/errors.ts';
import type { CommandContext } from '../command.ts';
import { describePlan } from '../ui/plans.ts';
import { confirmPlan } from './confirm.ts';
import { findPublished, planInputs } from './world.ts';

export interface ProvideOptions {
  /** What this run has built already. It gets what is built here too. */
  built?: Archives;
  /** The user has agreed to the builds already. */
  confirmed?: boolean;
}

export interface Provided extends Plan {
  /** The archives that lack a library, but were named or have just been built. */
  outgrown: Breakage[];
}

const isPrebuilt = ({ supply }: PlanNode): boolean => supply.from === 'recipe' && !!supply.recipe.prebuilt;

/** Staging a prebuilt package is part of installing it, and no build to the user. */
export function describeInstall(plan: Plan, { root }: CommandContext): string[] {
  return describePlan({ ...plan, builds: plan.builds.filter((node) => !isPrebuilt(node)) }, root);
}

/** A prebuilt package is cheap to stage again, so tests that are asked for run whatever the cache holds. */
function testingAfresh(world: PlanInputs, built: Archives): PlanInputs {
  const isUntested = (recipe: Recipe): boolean =>
    !!world.tests && !!recipe.prebuilt && !built.has(recipe.id.name) && recipe.instructions().hasTests;
  return {
    ...world,
    archiveOf: async (recipe) => (isUntested(recipe) ? undefined : world.archiveOf(recipe)),
  };
}

/** `refusals` counts a package's unfit archives: after the cache's comes the published one, and then a build. */
function passingOver(
  world: PlanInputs,
  refusals: Map<string, number>,
  built: Archives,
  context: CommandContext,
): PlanInputs {
  return {
    ...world,
    async archiveOf(recipe) {
      const count = built.has(recipe.id.name) ? 0 : refusals.get(recipe.id.name);
      return !count ? world.archiveOf(recipe) : count === 1 ? findPublished(recipe, context) : undefined;
    },
  };
}

/** Builds what is not built. Returns a plan with nothing left to build, unless this is a dry run. */
export async function provideArchives(
  targets: (Recipe | PackageArchive)[],
  catalog: Catalog,
  context: CommandContext,
  { built = new Map(), confirmed }: ProvideOptions,
): Promise<Provided> {
  const { root, settings, emit } = context;
  const refusals = new Map<string, number>();
  const given = new Set(targets.flatMap((target) => ('path' in target ? [target.id.name] : [])));
  const world = passingOver(
    testingAfresh(planInputs(catalog, context, built), built),
    refusals,
    built,
    context,
  );
  // A build may link against more than its recipe names, so the plan is made again from the archives.
  for (;;) {
    const plan = await planInstall(targets, world, settings.force);
    // So that a dry run, too, finds a mapping or a step that is wrong.
    for (const { supply } of plan.builds.filter(isPrebuilt))
      if (supply.from === 'recipe') supply.recipe.layout?.();
    const outgrown = plan.builds.length ? [] : await findOutgrown(root, archivesOf(plan));
    const unfit = outgrown.filter(({ name }) => !built.has(name) && !given.has(name));
    for (const { name, library, droppedBy } of unfit) {
      refusals.set(name, (refusals.get(name) ?? 0) + 1);
      emit({
        type: 'notice',
        message: `passing over an archive of ${name}: it needs ${library}, which ${droppedBy} no longer has`,
      });
    }
    if (unfit.length) continue;
    if (plan.builds.length === 0 || settings.dryRun) return { ...plan, outgrown };
    if (!confirmed && !plan.builds.every(isPrebuilt))
      await confirmPlan(describeInstall(plan, context), context);
    for (const [name, archive] of await buildPlan(plan, context)) built.set(name, archive);
  }
}

export const archivesOf = ({ installs }: Plan): PackageArchive[] =>
  installs.flatMap(({ supply }) => (supply.from === 'archive' ? [supply.archive] : []));

/** Only the built archives show which libraries go, so this repeats until no package would lack one. */
export async function provideWithDependents(
  upgrades: Recipe[],
  catalog: Catalog,
  context: CommandContext,
): Promise<Plan> {
  const { root, settings, emit } = context;
  const built: Archives = new Map();
  const rebuilt = new Set<Recipe>();
  const fetched = new Set<Recipe>();
  for (;;) {
    const plan = await provideArchives([...upgrades, ...fetched], catalog, context, {
      built,
      confirmed: true,
    });
    const overlay = archivesOf(plan);
    const broken = (await findBreakage(root, overlay)).map(({ name, library, droppedBy }) => {
      const recipe = catalog.findQuietly({ name }, root.entry(name)?.id.repository);
      const reason = `${name} needs ${library}, which the new ${droppedBy} no longer has`;
      return { reason, recipe: recipe && !rebuilt.has(recipe) ? recipe : undefined };
    });
    const beyondRepair = broken.filter(({ recipe }) => !recipe).map(({ reason }) => reason);
    if (beyondRepair.length && !settings.force) {
      throw new CptError(
        'dependency',
        'the update would break packages that a rebuild cannot mend; nothing was changed',
        {
          details: beyondRepair,
          hint: 'remove them, add or mend their recipes, or use -f',
        },
      );
    }
    const recipes = broken.flatMap(({ recipe }) => recipe ?? []);
    if (recipes.length === 0) return plan;

    for (const { reason, recipe } of broken)
      emit({ type: recipe ? 'notice' : 'warning', message: recipe ? `rebuilding: ${reason}` : reason });
    for (const recipe of recipes) {
      // A binary cache may have it rebuilt already. If its archive needs the library too, the next round builds.
      const published = fetched.has(recipe) ? undefined : await findPublished(recipe, context);
      fetched.add(recipe);
      if (published) built.set(recipe.id.name, published);
      else rebuilt.add(recipe);
    }
    const rebuild = await planBuild(
      recipes.filter((recipe) => rebuilt.has(recipe)),
      planInputs(catalog, context, built),
    );
    const newest = overlay.map((archive) => built.get(archive.id.name) ?? archive);
    for (const [name, archive] of await buildPlan({ ...rebuild, overlay: newest }, context))
      built.set(name, archive);
  }
}
