// Takes builds from the queue until it is stopped.
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { logPath } from '../../build/log.ts';
import type { Surroundings } from '../../build/site.ts';
import { withWorkshop } from '../../build/workshop.ts';
import { asCptError, CptError, messageOf } from '../../core/errors.ts';
import { isDirectory, isFile } from '../../core/files.ts';
import { interrupt } from '../../core/interrupt.ts';
import { makeDirectories } from '../../core/tree.ts';
import { identifyToolchain } from '../toolchain.ts';
import { QUEUE_NAME, STORE_KEY, withConnection } from './connection.ts';
import { type Failure, Store } from './store.ts';

/** A dead worker's build goes to another within about ten seconds, however often that happens. */
const LIVENESS = { lockDuration: 6000, stalledInterval: 2000, maxStalledCount: 1000 };

async function carryOut(key: string, store: Store, surroundings: Surroundings, jobs: number): Promise<void> {
  if (isDirectory(store.pathOf('results', key))) return;
  const { emit } = surroundings;
  const { order, settings: asked, hasBase } = store.load(key);
  if (hasBase !== !!surroundings.settings.base)
    throw new CptError(
      'queue',
      `only ${hasBase ? 'bulk' : 'the worker'} has --base; give it to both, or to neither`,
    );
  const { id } = order.recipe;
  const settings = { ...surroundings.settings, ...asked, tests: asked.tests, declaredOnly: true };
  const log = logPath(id, settings);
  const addLog = (directory: string): void =>
    void (isFile(log) && fs.copyFileSync(log, join(directory, 'log')));
  const started = performance.now();

  emit({ type: 'build-started', id, position: 1, total: 1 });
  try {
    await store.publish(store.pathOf('results', key), async (directory) => {
      const archive = join(directory, `archive.${settings.compression}`);
      await withWorkshop({ ...surroundings, settings }, jobs, (workshop) =>
        workshop.build({ ...order, archive }),
      );
      addLog(directory);
      fs.writeFileSync(join(directory, 'toolchain'), `${identifyToolchain(settings).digest}\n`);
    });
    emit({
      type: 'build-finished',
      id,
      archive: store.pathOf('results', key),
      seconds: (performance.now() - started) / 1000,
    });
  } catch (thrown) {
    interrupt.throwIfAborted();
    const failure: Failure = {
      message: messageOf(asCptError(thrown) ?? thrown),
      details: asCptError(thrown)?.details ?? [],
    };
    emit({ type: 'build-failed', id });
    await store.publish(store.pathOf('failures', key), (directory) => {
      fs.writeFileSync(join(directory, 'error.json'), JSON.stringify(failure));
      addLog(directory);
    });
  }
}

/** It runs one build at a time, which gets `jobs` compile jobs. */
export function runWorker(
  surroundings: Surroundings,
  url: string,
  directory: string,
  jobs: number,
): Promise<void> {
  const { emit } = surroundings;
  return withWorkshop(surroundings, undefined, async ({ site }) => {
    await site.executor.check();
    makeDirectories(directory);
    const store = new Store(directory);
    await withConnection(url, async ({ bullmq, redis }) => {
      let current: Promise<unknown> = Promise.resolve();
      const take = async ({ id = '' }: { id?: string }): Promise<void> => {
        const build = carryOut(id.replace(/^build-/, ''), store, surroundings, jobs);
        current = build.catch(() => undefined);
        // A build that is cut off must neither complete nor fail, so that another worker gets it.
        await build.catch((error: unknown) =>
          interrupt.aborted ? new Promise(() => undefined) : Promise.reject(error as Error),
        );
      };
      const worker = new bullmq.Worker(QUEUE_NAME, take, { connection: { url }, ...LIVENESS });
      worker.on(
        'error',
        (error) => void (interrupt.aborted || emit({ type: 'warning', message: `queue: ${error.message}` })),
      );
      await redis.set(STORE_KEY, directory);
      emit({ type: 'notice', message: 'ready for builds' });

      if (!interrupt.aborted) await once(interrupt, 'abort');
      await current;
      await worker.close(true);
    });
  });
}
