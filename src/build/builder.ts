// Carries out the builds of a plan.
import { join } from 'node:path';
import { checkCompressor } from '../archive/compression.ts';
import { CptError } from '../core/errors.ts';
import type { Emit } from '../core/events.ts';
import { postOrder } from '../core/graph.ts';
import { keepHeapSmall } from '../core/heap.ts';
import { interrupt, interruptible } from '../core/interrupt.ts';
import type { PackageArchive, Recipe } from '../core/recipe.ts';
import type { Settings } from '../core/settings.ts';
import { formatSpec } from '../core/spec.ts';
import type { PlanNode } from '../plan/node.ts';
import type { Plan } from '../plan/plans.ts';
import type { Root } from '../root/root.ts';
import { type FetchedSource, SourceFetcher } from '../sources/fetch.ts';
import { PackageBuild } from './build-package.ts';
import { LayerStore } from './layers.ts';
import { BuildLog } from './log.ts';
import { Bubblewrap } from './sandbox/bubblewrap.ts';
import type { Executor } from './sandbox/job.ts';
import { Unconfined } from './sandbox/unconfined.ts';
import { Workspace } from './workspace.ts';

class Builder {
  /** What the plan takes from the cache, and what has been built so far, by name. */
  readonly archives = new Map<string, PackageArchive>();
  private readonly root: Root;
  private readonly settings: Settings;
  private readonly emit: Emit;
  private readonly workspace: Workspace;
  private readonly executor: Executor;
  private readonly layers: LayerStore;

  constructor(root: Root, settings: Settings, emit: Emit, workspace: Workspace) {
    this.root = root;
    this.settings = settings;
    this.emit = emit;
    this.workspace = workspace;
    this.executor = settings.sandbox ? new Bubblewrap(settings, workspace) : new Unconfined(workspace);
    this.layers = new LayerStore(root, this.executor, workspace, emit);
  }

  async run({ nodes, builds }: Plan): Promise<void> {
    const { settings, emit } = this;
    for (const { id, supply } of nodes)
      if (supply.from === 'archive') this.archives.set(id.name, supply.archive);
    const jobs = builds.flatMap((node) =>
      node.supply.from === 'recipe' ? [{ node, recipe: node.supply.recipe }] : [],
    );

    // Whatever can fail early does so before the first build.
    for (const { recipe } of jobs) recipe.instructions();
    checkCompressor(settings.compression);
    await this.executor.check();
    const sources = new Map<Recipe, FetchedSource[]>();
    const recipes = jobs.map(({ recipe }) => recipe);
    await new SourceFetcher(settings, emit).forEach(
      recipes,
      'required',
      (recipe, fetched) => void sources.set(recipe, fetched),
    );

    for (const [index, { node, recipe }] of jobs.entries()) {
      interrupt.throwIfAborted();
      const started = performance.now();
      emit({ type: 'build-started', id: node.id, position: index + 1, total: jobs.length });
      const archive = await this.build(node, recipe, sources.get(recipe) ?? []);
      this.archives.set(node.id.name, archive);
      emit({
        type: 'build-finished',
        id: node.id,
        archive: archive.path,
        seconds: (performance.now() - started) / 1000,
      });
    }
  }

  /** The archives among the node's dependencies and what those need to run, dependencies first. */
  private archivesFor(node: PlanNode): PackageArchive[] {
    const edges = (name: string): string[] =>
      (this.archives.get(name) ?? this.root.entry(name))?.requires.map((spec) => spec.name) ?? [];
    const direct = node.edges.map(({ to }) => to.id.name);
    return postOrder(direct, { edges }).flatMap((name) => this.archives.get(name) ?? []);
  }

  private build(node: PlanNode, recipe: Recipe, sources: FetchedSource[]): Promise<PackageArchive> {
    const { settings, emit, executor, workspace } = this;
    const { id } = recipe;
    return workspace.withDirectory(id.name, async (scratch) => {
      const log = new BuildLog(join(settings.cache, 'logs', `${id.name}-${id.version}.log`));
      try {
        const layers = await this.layers.prepare(this.archivesFor(node), scratch);
        const provided = this.root.provided(settings.provided);
        return await new PackageBuild({
          recipe,
          sources,
          layers,
          provided,
          scratch,
          log,
          executor,
          settings,
          emit,
        }).run();
      } catch (error) {
        const spec = formatSpec(id);
        const isUnnamed =
          error instanceof CptError && error.code !== 'interrupted' && !error.message.startsWith(spec);
        throw isUnnamed ? error.about(spec) : error;
      } finally {
        log.close();
        if (settings.keepWork) {
          workspace.keep(scratch);
          emit({
            type: 'notice',
            message: `${id.name}: the build's directories are kept in ${scratch}/build`,
          });
        }
      }
    });
  }
}

/** Returns the archive of every package of the plan that has one now, by name. */
export function buildPlan(
  plan: Plan,
  root: Root,
  settings: Settings,
  emit: Emit,
): Promise<Map<string, PackageArchive>> {
  keepHeapSmall();
  return interruptible(async () => {
    const workspace = new Workspace(settings.temporary);
    try {
      const builder = new Builder(root, settings, emit, workspace);
      await builder.run(plan);
      return builder.archives;
    } finally {
      workspace.close();
    }
  });
}
