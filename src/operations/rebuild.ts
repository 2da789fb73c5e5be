// Finds and builds the installed packages whose inputs have changed.
import type { Entry } from '../archive/entry.ts';
import { describeArchive } from '../archive/package-reader.ts';
import { Builder } from '../builder/builder.ts';
import { onThisMachine, withExecutor } from '../builder/executors/executor.ts';
import type { Emit } from '../model/events.ts';
import { mainOf } from '../model/family.ts';
import type { PackageId, Recipe } from '../model/recipe.ts';
import { meets, PackageSet, relatedOf } from '../model/relations.ts';
import { BuildGraph, type BuildNode } from '../plan/build-graph.ts';
import { fromRecipe, fromSystem, idOf, type PlanInputs } from '../plan/node.ts';
import type { Updates } from '../plan/update.ts';
import { notOffered, recipeMeeting } from '../repo/providers.ts';
import type { Context } from '../root/context.ts';
import type { CptError } from '../system/errors.ts';
import type { ArchiveProvider } from './archive-provider.ts';
import { chooseJobs, runToTheEnd } from './building.ts';

export interface Rebuilds {
  /** The installed packages that are, or may turn out to be, out of date. */
  recipes: Recipe[];
  /** With the tools that have to be built for them. */
  reasons: { id: PackageId; reason: string }[];
  failures: CptError[];
}

/** Every other installed package counts as it is. What is not installed comes from its recipe, never unchecked from the cache. */
function graphOf(recipes: Recipe[], inputs: PlanInputs): BuildNode[] {
  const { catalog, provided } = inputs;
  const chosen = new Map(recipes.map((recipe) => [recipe.id.name, recipe]));
  const providers = new PackageSet(recipes.map(relatedOf));
  const graph = new BuildGraph(inputs, (spec, by) => {
    if (provided.has(spec.name)) return undefined;
    const present = fromSystem(spec, inputs);
    // An installed provider, or one that takes a package's place, may be among them.
    const own = [spec.name, present ? idOf(present).name : providers.meeting(spec)[0]?.id.name]
      .flatMap((name = '') => chosen.get(name) ?? [])
      .find((recipe) => meets(relatedOf(recipe), spec));
    if (own) return fromRecipe(own);
    if (present || by.present) return present;
    const recipe = recipeMeeting(spec, catalog, [], by.id);
    if (!recipe) throw notOffered(spec, catalog);
    return fromRecipe(recipe);
  });
  return graph.order(recipes.map((recipe) => graph.nodeOf(fromRecipe(recipe))));
}

function withBuilder<T>(
  nodes: BuildNode[],
  context: Context,
  work: (builder: Builder) => Promise<T>,
): Promise<T> {
  const jobs = chooseJobs(context);
  return withExecutor(onThisMachine(context, jobs), (executor) =>
    work(new Builder(context, nodes, { executor, parallel: jobs ?? 1, reuse: 'same result' })),
  );
}

/** The others are named. */
function comparableOf(current: Recipe[], inputs: PlanInputs, { root, emit }: Context): Recipe[] {
  const searched = new Set(inputs.catalog.searched.map(({ name }) => name));
  const leaveOut = (
    recipes: Recipe[],
    isLeft: (entry?: Entry) => boolean,
    why: (names: string) => string,
  ): Recipe[] => {
    const left = recipes.filter(({ id }) => isLeft(root.entry(id.name)));
    if (left.length)
      emit({ type: 'warning', message: `left alone, ${why(left.map(({ id }) => id.name).join(', '))}` });
    return recipes.filter((recipe) => !left.includes(recipe));
  };
  const recorded = leaveOut(
    current,
    (entry) => !entry?.inputs,
    (names) => `with no record of their inputs: ${names}; \`cpt bi NAME\` makes one`,
  );
  return leaveOut(
    recorded,
    (entry) => !!entry?.id.repository && !searched.has(entry.id.repository),
    (names) => `since they came from a repository that is not searched: ${names}`,
  );
}

/** Builds nothing. A package whose inputs cannot be worked out is reported and left. */
export async function findRebuilds(
  { upgrades, current }: Updates,
  inputs: PlanInputs,
  context: Context,
): Promise<Rebuilds> {
  const { root, settings, emit } = context;
  const quietly: Emit = (event) => void (event.type.startsWith('build') || emit(event));
  const dry = { root, settings: { ...settings, dryRun: true }, emit: quietly };
  const upgraded = upgrades.map(({ recipe }) => recipe);
  const failures = new Set<CptError>();
  for (let candidates = comparableOf(current, inputs, context); ;) {
    const nodes = graphOf([...upgraded, ...candidates], inputs);
    const results = await withBuilder(nodes, dry, async (builder) => {
      await builder.run();
      const byTask = new Map(builder.result().packages.map((each) => [each.id, each]));
      return new Map(
        nodes.map((node) => {
          const result = byTask.get(node.recipe?.splitOf?.id ?? node.id);
          return [node.id, { ...result, product: builder.products.get(node) }];
        }),
      );
    });
    // One that is skipped for an installed package gets another chance once that counts as it is.
    const isLost = ({ id }: Recipe): boolean => {
      const { error, blockedBy } = results.get(id) ?? {};
      return !!error || (!!blockedBy && !candidates.some((other) => mainOf(other).id === blockedBy));
    };
    for (const { error } of results.values()) if (error) failures.add(error);
    if (candidates.some(isLost)) {
      candidates = candidates.filter((recipe) => !isLost(recipe));
      continue;
    }

    const isStale = ({ id }: Recipe): boolean => {
      const { status, product } = results.get(id) ?? {};
      return status === 'built' || (!!product && 'path' in product);
    };
    const recipes = candidates.filter(isStale);
    const reasons = graphOf([...upgraded, ...recipes], inputs).flatMap(({ id, recipe }) =>
      recipe &&
      !recipe.splitOf &&
      !upgraded.map(mainOf).includes(recipe) &&
      (recipes.map(mainOf).includes(recipe) || results.get(id)?.status === 'built')
        ? [{ id, reason: results.get(id)?.reason ?? '' }]
        : [],
    );
    return {
      recipes,
      reasons,
      failures: [...new Map(Array.from(failures, (error) => [error.message, error])).values()],
    };
  }
}

/** Gives the provider the archives. Returns the recipes that have a new one: a dependent of what came out the same has none. */
export async function rebuild(
  recipes: Recipe[],
  provider: ArchiveProvider,
  inputs: PlanInputs,
  context: Context,
): Promise<Recipe[]> {
  const nodes = graphOf(recipes, inputs);
  await withBuilder(nodes, context, async (builder) => {
    for (const [name, { path }] of await runToTheEnd(builder, nodes))
      provider.archives.set(name, await describeArchive(path));
    provider.built.push(
      ...builder
        .result()
        .packages.filter(({ status }) => status === 'built')
        .map(({ id }) => id),
    );
  });
  return recipes.filter(({ id }) => provider.archives.has(id.name));
}
