// Builds single packages on this machine, within one budget of jobs.
import { checkCompressor } from '../../archive/compression.ts';
import type { PackageArchive, Recipe } from '../../model/recipe.ts';
import { compressionOf } from '../../model/settings.ts';
import { formatSpec } from '../../model/spec.ts';
import { type BuildContext, withBuildContext } from '../../phases/build-context.ts';
import { callerEnvironment } from '../../phases/environment.ts';
import type { Context } from '../../root/context.ts';
import { Jobserver } from '../../sandbox/jobserver.ts';
import type { Layers } from '../../sandbox/layers/layers.ts';
import { withoutJobs } from '../../sandbox/makeflags.ts';
import { archivePath } from '../../store/archives.ts';
import { BuildLog } from '../../store/build-log.ts';
import { forgetFailedBuild, keepFailedBuild } from '../../store/failed-builds.ts';
import { asCptError } from '../../system/errors.ts';
import { buildPackage } from '../build-package.ts';
import type { BuildOrder } from './build-order.ts';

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

  private buildNow(order: BuildOrder, giveTokenBack?: () => void): Promise<PackageArchive> {
    const { context } = this;
    const { settings, emit, workspace } = context;
    const { recipe, sources, dependencies, provenance } = order;
    const variables = { ...callerEnvironment(settings), ...order.variables };
    // A package that is given its own number of jobs, such as -j1, keeps it.
    const makeflags = order.variables?.MAKEFLAGS?.trim() ?? '';
    const jobserver = withoutJobs(makeflags) === makeflags ? this.jobserver : undefined;
    const { id } = recipe;
    const onPacking = (): void => {
      giveTokenBack?.();
      order.onPacking?.();
    };
    order.onStart?.();
    return workspace.withDirectory(id.name, async (scratch) => {
      const log = new BuildLog(id, settings);
      let layers: Layers | undefined;
      try {
        forgetFailedBuild(id, settings);
        layers = await context.layers.prepare(dependencies, scratch);
        const archive = order.archive ?? archivePath(settings.cache, id, settings.compression);
        return await buildPackage(
          context,
          { recipe, variables, provenance, layers, scratch, log, jobserver, onPacking },
          sources,
          archive,
        );
      } catch (thrown) {
        const error = asCptError(thrown);
        if (!error || error.code === 'interrupted') throw thrown;
        if (error.code === 'build') keepFailedBuild(id, scratch, workspace, settings);
        throw error.message.startsWith(formatSpec(id)) ? error : error.about(formatSpec(id));
      } finally {
        layers?.release();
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
