// Carries out the builds of a plan.
import { availableParallelism } from 'node:os';
import { postOrder } from '../model/graph.ts';
import type { PackageArchive, Recipe } from '../model/recipe.ts';
import { Hooks } from '../phases/hooks.ts';
import type { Plan } from '../plan/plans.ts';
import type { Context } from '../root/context.ts';
import type { Root } from '../root/database/root.ts';
import type { Dependency } from '../sandbox/layers/unpacked-packages.ts';
import { type FetchedSource, SourceFetcher } from '../sources/fetch.ts';
import { logPath } from '../store/build-log.ts';
import { readTimes, recordTimes } from '../store/times.ts';
import { throwAll } from '../system/errors.ts';
import { throwIfInterrupted } from '../system/processes/interrupt.ts';
import { withBuildMachine } from './executors/build-machine.ts';
import { runSchedule } from './schedule.ts';

/** By name. */
export type Archives = Map<string, PackageArchive>;

/** The packages `names` and what those need to run, dependencies first. An archive beats what is installed. */
export function dependenciesFor(names: string[], archives: Archives, root: Root): Dependency[] {
  const found = new Map<string, Dependency | undefined>();
  const edges = (name: string): string[] => {
    found.set(name, archives.get(name) ?? root.entry(name));
    return found.get(name)?.requires.map((spec) => spec.name) ?? [];
  };
  return postOrder(names, { edges }).flatMap((name) => found.get(name) ?? []);
}

/** Someone who has set MAKEFLAGS or has hooks has tuned them for one build at a time, unless they say -j. */
function chooseJobs({ root, settings }: Context): number | undefined {
  const isTuned = process.env.MAKEFLAGS !== undefined || new Hooks(root, settings).files().length > 0;
  return settings.jobs ?? (isTuned ? undefined : availableParallelism());
}

/** Returns the archive of every package of the plan that has one now. A failure stops only its dependents. */
export function buildPlan({ nodes, builds, overlay = [] }: Plan, context: Context): Promise<Archives> {
  const { settings, emit, root } = context;
  const archives: Archives = new Map();
  for (const { id, supply } of nodes) if (supply.from === 'archive') archives.set(id.name, supply.archive);
  for (const archive of overlay) archives.set(archive.id.name, archive);
  const tasks = builds.flatMap(({ supply, edges }) =>
    supply.from === 'recipe'
      ? [
          {
            recipe: supply.recipe,
            names: [...overlay, ...edges.map(({ to }) => to)].map(({ id }) => id.name),
          },
        ]
      : [],
  );
  const byName = new Map(tasks.map((task) => [task.recipe.id.name, task]));
  const recipes = tasks.map(({ recipe }) => recipe);
  const jobs = chooseJobs(context);

  return withBuildMachine(context, jobs, async (machine) => {
    // Whatever can fail early does so before the first build.
    for (const recipe of recipes) if (!recipe.prebuilt) recipe.instructions();
    await machine.check(recipes);
    const [earlier, measured] = [readTimes(settings.cache), new Map<string, number>()];
    emit({
      type: 'builds-planned',
      builds: recipes.map(({ id }) => ({ id, seconds: earlier.get(id.name) })),
    });
    const fetched = new Map<Recipe, FetchedSource[]>();
    await new SourceFetcher(settings, emit).forEach(
      recipes,
      'required',
      (recipe, sources) => void fetched.set(recipe, sources),
    );

    const failures: unknown[] = [];
    let position = 0;
    // A package may also reach one that is being built through one that is installed or cached.
    const through = (name: string): string[] =>
      byName.has(name)
        ? []
        : ((archives.get(name) ?? root.entry(name))?.requires.map((spec) => spec.name) ?? []);
    await runSchedule({
      tasks,
      parallel: jobs ?? 1,
      weight: ({ recipe }) => Math.max(1, earlier.get(recipe.id.name) ?? 1),
      needs: ({ names }) => postOrder(names, { edges: through }).flatMap((name) => byName.get(name) ?? []),
      skip: ({ recipe }, cause) =>
        emit({ type: 'build-skipped', id: recipe.id, because: cause.recipe.id.name }),
      async run({ recipe, names }, makeRoom) {
        const { id } = recipe;
        const log = logPath(id, settings);
        let started = 0;
        const onStart = (): void => {
          started = performance.now();
          emit({
            type: 'build-started',
            id,
            position: ++position,
            total: tasks.length,
            prebuilt: recipe.prebuilt,
          });
        };
        try {
          const dependencies = dependenciesFor(names, archives, root).filter(
            (each) => each.id.name !== id.name,
          );
          const archive = await machine.build({
            recipe,
            sources: fetched.get(recipe) ?? [],
            dependencies,
            onStart,
            onPacking: makeRoom,
          });
          archives.set(id.name, archive);
          const seconds = (performance.now() - started) / 1000;
          measured.set(id.name, seconds);
          emit({ type: 'build-finished', id, archive: archive.path, seconds, log });
          return true;
        } catch (error) {
          throwIfInterrupted();
          emit({ type: 'build-failed', id, log });
          failures.push(error);
          return false;
        }
      },
    });
    recordTimes(settings.cache, measured);
    throwAll(failures);
    return archives;
  });
}
