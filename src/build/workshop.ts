// Builds single packages on this machine, within one budget of jobs.
import { archivePath } from '../archive/cache.ts';
import { checkCompressor } from '../archive/compression.ts';
import { optimiseOnlyHotCode } from '../core/engine.ts';
import { asCptError } from '../core/errors.ts';
import type { PackageArchive, Recipe } from '../core/recipe.ts';
import { formatSpec } from '../core/spec.ts';
import type { FetchedSource } from '../sources/fetch.ts';
import { buildPackage } from './build-package.ts';
import { forgetFailedBuild, keepFailedBuild } from './failed-builds.ts';
import { Jobserver } from './jobserver.ts';
import type { Layers } from './layers.ts';
import { BuildLog } from './log.ts';
import { type Site, type Surroundings, withSite } from './site.ts';
import type { Dependency } from './unpacked-packages.ts';

export interface Order {
  recipe: Recipe;
  sources: FetchedSource[];
  /** All that it is to see, dependencies first. */
  dependencies: Dependency[];
  /** Where the archive goes, if not into the cache. */
  archive?: string;
  /** Called when its turn has come. */
  onStart?(): void;
  /** Called when nothing more is to run in its sandbox. */
  onPacking?(): void;
}

class Workshop {
  readonly site: Site;
  private readonly jobs: number | undefined;
  private jobserver: Jobserver | undefined;

  /** Without `jobs`, make is left to the caller's MAKEFLAGS. */
  constructor(site: Site, jobs: number | undefined) {
    this.site = site;
    this.jobs = jobs;
  }

  /** Throws now what would fail every build. */
  async check(recipes: Recipe[]): Promise<void> {
    checkCompressor(this.site.settings.compression);
    if (recipes.some(({ prebuilt }) => !prebuilt)) await this.site.executor.check();
  }

  build(order: Order): Promise<PackageArchive> {
    if (!this.jobs || order.recipe.prebuilt) return this.buildNow(order);
    this.jobserver ??= new Jobserver(this.jobs, this.site.workspace);
    return this.jobserver.withToken((giveBack) => this.buildNow(order, giveBack));
  }

  close(): void {
    this.jobserver?.close();
  }

  private buildNow(order: Order, giveTokenBack?: () => void): Promise<PackageArchive> {
    const { site, jobserver } = this;
    const { settings, emit, workspace } = site;
    const { recipe, sources, dependencies } = order;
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
        layers = await site.layers.prepare(dependencies, scratch);
        const archive = order.archive ?? archivePath(settings.cache, id, settings.compression);
        return await buildPackage(
          site,
          { recipe, layers, scratch, log, jobserver, onPacking },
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

export function withWorkshop<T>(
  surroundings: Surroundings,
  jobs: number | undefined,
  work: (workshop: Workshop) => Promise<T>,
): Promise<T> {
  optimiseOnlyHotCode();
  return withSite(surroundings, (site) => {
    const workshop = new Workshop(site, jobs);
    return work(workshop).finally(() => workshop.close());
  });
}
