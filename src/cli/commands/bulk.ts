import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { LazyExecutor } from '../../builder/executors/executor.ts';
import { onThisMachine } from '../../builder/executors/local.ts';
import { type BulkResult, countOf, STATUSES } from '../../builder/result.ts';
import { BulkRun } from '../../builder/run.ts';
import { identifyToolchain } from '../../builder/toolchain.ts';
import { formatSpec } from '../../model/spec.ts';
import { BulkGraph, type BulkNode } from '../../plan/tree-graph.ts';
import { CptError } from '../../system/errors.ts';
import { interruptible } from '../../system/processes/interrupt.ts';
import { makeDirectories } from '../../system/tree.ts';
import type { Command, CommandContext } from '../command.ts';
import { BUILD_FLAGS } from '../shared/flags.ts';
import { findRecipes, openCatalog } from '../shared/recipes.ts';
import { planInputs } from '../shared/world.ts';
import { reportError } from '../ui/errors.ts';
import { printLines } from '../ui/terminal.ts';

/** How many builds may wait on a queue, unless -j says. */
const QUEUE_DEPTH = 256;

async function chooseNodes(operands: string[], context: CommandContext): Promise<BulkNode[]> {
  const catalog = openCatalog(context);
  const graph = new BulkGraph(planInputs(catalog, context));
  const targets = operands.length
    ? (await findRecipes(operands, catalog, context)).map((recipe) => graph.nodeOf(recipe))
    : graph.everything();
  const ref = context.flags.get('since');
  if (ref === undefined) return graph.order(targets);

  const { affectedBy, changedFiles } = await import('../../plan/since.ts');
  const affected = affectedBy(
    await changedFiles(catalog.searched, ref, context.settings),
    graph.order(targets),
    catalog.searched,
  );
  return graph.order(targets.filter((target) => affected.has(target)));
}

function summarize(result: BulkResult, { settings }: CommandContext): void {
  for (const error of new Set(result.packages.flatMap((each) => each.error ?? []))) reportError(error);
  const changed = result.packages.filter(({ status }) => status !== 'cached');
  const word = (status: string): string => (settings.dryRun && status === 'built' ? 'to build' : status);
  printLines([
    ...changed.map(
      ({ status, id, reason }) =>
        `${word(status)} ${formatSpec(id)}${status === 'failed' ? '' : `: ${reason}`}`,
    ),
    STATUSES.map((status) => `${countOf(result, status)} ${word(status)}`).join(', '),
  ]);
}

export const command: Command = {
  operands: '[package...]',
  flags: [
    ...BUILD_FLAGS,
    { syntax: '--since <ref>', help: 'only what a change since this git commit can affect' },
    { syntax: '--report <dir>', help: 'write report.json, junit.xml, index.html and the logs there' },
    { syntax: '--queue <url>', help: 'hand the builds to workers, through this Redis' },
    {
      syntax: '--store <dir>',
      help: "where the workers' store is on this machine, if not where they have it",
    },
  ],
  access: 'changes',
  isQuietInParallel: true,
  async run(operands, context) {
    const { settings, flags } = context;
    settings.declaredOnly = true;
    const [url, store, report] = ['queue', 'store', 'report'].map((name) => flags.get(name));
    if (url && settings.binds.length)
      throw new CptError('usage', '--bind does not reach the workers of a --queue');
    const jobs = settings.jobs ?? availableParallelism();
    if (report) makeDirectories(resolve(report));

    const nodes = await chooseNodes(operands, context);
    const toolchain = identifyToolchain(settings);
    const local = new LazyExecutor(onThisMachine(context, jobs));
    const executor = url
      ? new LazyExecutor(
          (await import('../../builder/executors/queue/client.ts')).onQueue(
            context,
            url,
            store && resolve(store),
            local,
            toolchain,
          ),
        )
      : local;
    const run = new BulkRun(context, nodes, executor, toolchain);
    await interruptible(async () => {
      try {
        await run.run(url ? (settings.jobs ?? QUEUE_DEPTH) : jobs);
      } finally {
        for (const each of new Set([executor, local])) await each.close();
        if (report && !settings.dryRun)
          (await import('../../reports/report.ts')).writeReport(resolve(report), run.result());
      }
    });
    summarize(run.result(), context);
    return countOf(run.result(), 'failed') ? 1 : 0;
  },
};
