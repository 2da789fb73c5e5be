import type { PackageArchive } from '../../model/recipe.ts';
import type { BuildOrder } from './build-machine.ts';

/** Where a bulk run's builds happen: on this machine, or on a queue's workers. */
export interface Executor {
  /**
   * Leaves the archive in this machine's cache and the log at its usual path. Throws a CptError for a
   * build that fails; one with the code `sandbox` or `usage` ends the whole run.
   */
  build(order: BuildOrder, key: string): Promise<PackageArchive>;
}

/** Starts an executor, and stops it when `work` is done. It is called only once a build is due. */
export type WithExecutor = (work: (executor: Executor) => Promise<void>) => Promise<void>;

/** Keeps an executor open from its first use to `close`, so that a run with nothing to build loads none. */
export class LazyExecutor implements Executor {
  private readonly start: WithExecutor;
  private opened: Promise<Executor> | undefined;
  private finish: (() => void) | undefined;
  private finished: Promise<void> | undefined;

  constructor(start: WithExecutor) {
    this.start = start;
  }

  async build(order: BuildOrder, key: string): Promise<PackageArchive> {
    this.opened ??= new Promise((resolve, reject) => {
      const hold = (executor: Executor): Promise<void> =>
        new Promise((finish) => {
          this.finish = finish;
          resolve(executor);
        });
      this.finished = this.start(hold);
      this.finished.catch(reject);
    });
    return (await this.opened).build(order, key);
  }

  async close(): Promise<void> {
    this.finish?.();
    if (this.finish) await this.finished;
  }
}
