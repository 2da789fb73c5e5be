import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { chooseBase } from '../builder/base-system.ts';
import { Builder } from '../builder/builder.ts';
import { type Executor, onThisMachine, withExecutor } from '../builder/executors/executor.ts';
import type { BulkResult } from '../builder/result.ts';
import { identifyToolchain } from '../builder/toolchain.ts';
import type { BuildNode } from '../plan/build-graph.ts';
import { fromRecipe } from '../plan/node.ts';
import { everyPackage, graphOfTree } from '../plan/whole-tree.ts';
import { usingCache } from '../store/cache-users.ts';
import { CptError } from '../system/errors.ts';
import { makeDirectories } from '../system/tree.ts';
import type { OperationContext } from './context.ts';
import { findRecipes, openCatalog } from './operands/recipes.ts';
import { planInputs } from './plan-inputs.ts';

export interface BulkOptions {
  /** A git commit: only what a change since then can affect. */
  since?: string;
  /** A directory for the report. */
  report?: string;
  /** The URL of a Redis, and where the workers' store is on this machine. */
  queue?: string;
  store?: string;
}

/** How many builds may wait on a queue, unless -j says. */
const QUEUE_DEPTH = 256;

/** The named packages or else all, with what they need, dependencies first. */
export async function treeOf(
  operands: string[],
  context: OperationContext,
  since?: string,
): Promise<{ targets: BuildNode[]; nodes: BuildNode[] }> {
  const catalog = openCatalog(context);
  const graph = graphOfTree(planInputs(catalog, context));
  const targets = operands.length
    ? (await findRecipes(operands, catalog, context)).map((recipe) => graph.nodeOf(fromRecipe(recipe)))
    : everyPackage(graph, catalog);
  const nodes = graph.order(targets);
  if (since === undefined) return { targets, nodes };

  const { affectedBy, changedFiles } = await import('../plan/since.ts');
  const affected = affectedBy(
    await changedFiles(catalog.searched, since, context.settings),
    nodes,
    catalog.searched,
  );
  return { targets, nodes: graph.order(targets.filter((target) => affected.has(target))) };
}

/** Builds every package whose inputs have changed. A failure is in the result. */
export function bulk(
  operands: string[],
  context: OperationContext,
  { since, report, queue, store }: BulkOptions = {},
): Promise<BulkResult> {
  const { settings } = context;
  settings.declaredOnly = true;
  if (queue && settings.binds.length)
    throw new CptError('usage', '--bind does not reach the workers of a --queue');
  const jobs = settings.jobs ?? availableParallelism();
  if (report) makeDirectories(resolve(report));
  // The workers have their own system.
  if (!queue) chooseBase(context);

  const run = async (executor: Executor, parallel: number): Promise<BulkResult> => {
    const { nodes } = await treeOf(operands, context, since);
    const builder = new Builder(context, nodes, { executor, parallel, reuse: 'same key' });
    try {
      await builder.run();
    } finally {
      if (report && !settings.dryRun)
        (await import('../reports/report.ts')).writeReport(resolve(report), builder.result());
    }
    return builder.result();
  };
  return usingCache(settings, () =>
    withExecutor(onThisMachine(context, jobs), async (local) => {
      if (!queue) return run(local, jobs);
      const { onQueue } = await import('../builder/executors/queue/client.ts');
      const workers = onQueue(context, queue, store && resolve(store), local, identifyToolchain(settings));
      return withExecutor(workers, (executor) => run(executor, settings.jobs ?? QUEUE_DEPTH));
    }),
  );
}
