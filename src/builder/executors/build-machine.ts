// Builds single packages on this machine, within one budget of jobs.
import { checkCompressor } from '../../archive/compression.ts';
import type { PackageArchive, Recipe } from '../../model/recipe.ts';
import { compressionOf } from '../../model/settings.ts';
import { formatSpec } from '../../model/spec.ts';
import { type BuildContext, withBuildContext } from '../../phases/build-context.ts';
import { callerEnvironment } from '../../phases/environment.ts';
import type { BuildRequest } from '../../phases/phase-runner.ts';
import type { Context } from '../../root/context.ts';
import { Jobserver } from '../../sandbox/jobserver.ts';
import type { Layers } from '../../sandbox/layers/layers.ts';
import { withoutJobs } from '../../sandbox/makeflags.ts';
import type { Dispute } from '../../sources/unpack.ts';
import { archivePath } from '../../store/archives.ts';
import { BuildLog } from '../../store/build-log.ts';
import { forgetFailedBuild, keepFailedBuild } from '../../store/failed-builds.ts';
import { asCptError, CptError } from '../../system/errors.ts';
import { buildPackage } from '../build-package.ts';
import type { BuildOrder } from './build-order.ts';

const OTHER_LAYOUTS: Dispute[][] = [['litter'], ['dot'], ['litter', 'dot']];

const failedItself = (error: unknown): boolean => error instanceof CptError && error.code === 'build';

class BuildMachine {
  readonly context: BuildContext;
  private readonly jobs: number | undefined;
  private jobserver: Jobserver | undefined;

  /** Without `jobs`, make is left to the caller's MAKEFLAGS. */
  constructor(context: BuildContext, jobs: number | undefined) {
    this.context = context;
    this.jobs = jobs;
  }

  /** Throws now what would fail every build. */
  async check(recipes: Recipe[]): Promise<void> {
    checkCompressor(compressionOf(this.context.settings));
    if (recipes.some(({ prebuilt }) => !prebuilt)) await this.context.sandbox.check();
  }

  async build(order: BuildOrder): Promise<PackageArchive> {
    await this.check([order.recipe]);
    if (!this.jobs || order.recipe.prebuilt) return this.buildNow(order);
    this.jobserver ??= new Jobserver(this.jobs, this.context.workspace);
    return this.jobserver.withToken((giveBack) => this.buildNow(order, giveBack));
  }

  close(): void {
    this.jobserver?.close();
  }

  private async buildNow(order: BuildOrder, giveTokenBack?: () => void): Promise<PackageArchive> {
    const { settings, emit } = this.context;
    const { id } = order.recipe;
    const onPacking = (): void => {
      giveTokenBack?.();
      order.onPacking?.();
    };
    order.onStart?.();
    forgetFailedBuild(id, settings);
    const log = new BuildLog(id, settings);
    const met = new Set<Dispute>();
    const attempt = (kept: Dispute[]): Promise<PackageArchive> =>
      this.attempt(order, { log, onPacking, tops: { kept, met } });
    try {
      return await attempt([]);
    } catch (first) {
      // Only running a script can tell which layout it was written for.
      const others = failedItself(first)
        ? OTHER_LAYOUTS.filter((kept) => kept.every((each) => met.has(each)))
        : [];
      for (const kept of others) {
        const message = `${id.name}: trying again with the top directory of its sources kept`;
        emit({ type: 'notice', message });
        log.write(Buffer.from(`\n${message}\n`));
        const archive = await attempt(kept).catch((error: unknown) =>
          failedItself(error) ? undefined : Promise.reject(error as Error),
        );
        if (!archive) continue;
        forgetFailedBuild(id, settings);
        return archive;
      }
      throw first;
    } finally {
      log.close();
    }
  }

  private attempt(
    order: BuildOrder,
    request: Pick<BuildRequest, 'log' | 'onPacking' | 'tops'>,
  ): Promise<PackageArchive> {
    const { context } = this;
    const { settings, emit, workspace } = context;
    const { recipe, sources, dependencies, provenance, symbols } = order;
    const { id } = recipe;
    const variables = { ...callerEnvironment(settings), ...order.variables };
    // A package that is given its own number of jobs, such as -j1, keeps it.
    const makeflags = order.variables?.MAKEFLAGS?.trim() ?? '';
    const jobserver = withoutJobs(makeflags) === makeflags ? this.jobserver : undefined;
    return workspace.withDirectory(id.name, async (scratch) => {
      let layers: Layers | undefined;
      try {
        layers = await context.layers.prepare(dependencies, scratch);
        const archive = order.archive ?? archivePath(settings.cache, id, settings.compression);
        return await buildPackage(
          context,
          { ...request, recipe, variables, provenance, symbols, layers, scratch, jobserver },
          sources,
          archive,
        );
      } catch (thrown) {
        const error = asCptError(thrown);
        if (!error || error.code === 'interrupted') throw thrown;
        if (error.code === 'build' && !request.tops?.kept.length)
          keepFailedBuild(id, scratch, workspace, settings);
        throw error.message.startsWith(formatSpec(id)) ? error : error.about(formatSpec(id));
      } finally {
        layers?.release();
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

export function withBuildMachine<T>(
  context: Context,
  jobs: number | undefined,
  work: (machine: BuildMachine) => Promise<T>,
): Promise<T> {
  return withBuildContext(context, (context) => {
    const machine = new BuildMachine(context, jobs);
    return work(machine).finally(() => machine.close());
  });
}
