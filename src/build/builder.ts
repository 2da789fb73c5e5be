// Carries out the builds of a plan.
import { archivePath } from '../archive/cache.ts';
import { checkCompressor } from '../archive/compression.ts';
import { CptError } from '../core/errors.ts';
import { postOrder } from '../core/graph.ts';
import { keepHeapSmall } from '../core/heap.ts';
import { interrupt } from '../core/interrupt.ts';
import type { PackageArchive, Recipe } from '../core/recipe.ts';
import { formatSpec } from '../core/spec.ts';
import type { PlanNode } from '../plan/node.ts';
import type { Plan } from '../plan/plans.ts';
import type { Root } from '../root/root.ts';
import { type FetchedSource, SourceFetcher } from '../sources/fetch.ts';
import { buildPackage } from './build-package.ts';
import { forgetFailedBuild, keepFailedBuild } from './failed-builds.ts';
import { BuildLog } from './log.ts';
import { type Site, type Surroundings, withSite } from './site.ts';

/** By name. */
export type Archives = Map<string, PackageArchive>;

/** The archives among `names` and what those need to run, dependencies first. */
export function archivesFor(names: string[], archives: Archives, root: Root): PackageArchive[] {
  const edges = (name: string): string[] =>
    (archives.get(name) ?? root.entry(name))?.requires.map((spec) => spec.name) ?? [];
  return postOrder(names, { edges }).flatMap((name) => archives.get(name) ?? []);
}

function buildOne(
  site: Site,
  recipe: Recipe,
  sources: FetchedSource[],
  dependencies: PackageArchive[],
): Promise<PackageArchive> {
  const { settings, emit, workspace } = site;
  const { id } = recipe;
  return workspace.withDirectory(id.name, async (scratch) => {
    const log = new BuildLog(id, settings);
    try {
      forgetFailedBuild(id, settings);
      const layers = await site.layers.prepare(dependencies, scratch);
      return await buildPackage(
        site,
        { recipe, layers, scratch, log },
        sources,
        archivePath(settings.cache, id, settings.compression),
      );
    } catch (error) {
      if (!(error instanceof CptError) || error.code === 'interrupted') throw error;
      if (error.code === 'build') keepFailedBuild(id, scratch, workspace, settings);
      throw error.message.startsWith(formatSpec(id)) ? error : error.about(formatSpec(id));
    } finally {
      log.close();
      if (settings.keepWork) {
        workspace.keep(scratch);
        emit({ type: 'notice', message: `${id.name}: the build's directories are kept in ${scratch}/build` });
      }
    }
  });
}

const recipeOf = ({ supply }: PlanNode): Recipe[] => (supply.from === 'recipe' ? [supply.recipe] : []);

/** Returns the archive of every package of the plan that has one now. */
export function buildPlan(
  { nodes, builds, overlay = [] }: Plan,
  surroundings: Surroundings,
): Promise<Archives> {
  keepHeapSmall();
  const archives: Archives = new Map();
  for (const { id, supply } of nodes) if (supply.from === 'archive') archives.set(id.name, supply.archive);
  for (const archive of overlay) archives.set(archive.id.name, archive);
  const recipes = builds.flatMap(recipeOf);

  return withSite(surroundings, async (site) => {
    const { settings, emit, root } = site;
    // Whatever can fail early does so before the first build.
    for (const recipe of recipes) recipe.instructions();
    checkCompressor(settings.compression);
    if (recipes.length) await site.executor.check();
    const sources = new Map<Recipe, FetchedSource[]>();
    await new SourceFetcher(settings, emit).forEach(
      recipes,
      'required',
      (recipe, fetched) => void sources.set(recipe, fetched),
    );

    for (const [index, node] of builds.entries()) {
      for (const recipe of recipeOf(node)) {
        interrupt.throwIfAborted();
        const started = performance.now();
        emit({ type: 'build-started', id: node.id, position: index + 1, total: builds.length });
        const names = [...overlay, ...node.edges.map(({ to }) => to)].map(({ id }) => id.name);
        const dependencies = archivesFor(names, archives, root).filter(({ id }) => id.name !== node.id.name);
        const archive = await buildOne(site, recipe, sources.get(recipe) ?? [], dependencies);
        archives.set(node.id.name, archive);
        emit({
          type: 'build-finished',
          id: node.id,
          archive: archive.path,
          seconds: (performance.now() - started) / 1000,
        });
      }
    }
    return archives;
  });
}
