// The executor that hands builds to workers. The store says how a build ended; the queue only wakes them.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { describeArchive } from '../../../archive/package-reader.ts';
import type { PackageArchive } from '../../../model/recipe.ts';
import { COMPRESSIONS } from '../../../model/settings.ts';
import { formatSpec } from '../../../model/spec.ts';
import type { Context } from '../../../root/context.ts';
import { archivePath } from '../../../store/archives.ts';
import { logPath } from '../../../store/build-log.ts';
import { CptError } from '../../../system/errors.ts';
import { isDirectory, isFile, listDirectory, putInPlace, readBytes } from '../../../system/files.ts';
import { pause } from '../../../system/processes/interrupt.ts';
import { makeDirectories, removeTree } from '../../../system/tree.ts';
import type { Toolchain } from '../../toolchain.ts';
import type { BuildOrder } from '../build-machine.ts';
import type { Executor, WithExecutor } from '../executor.ts';
import { type Connection, STORE_KEY, withConnection } from './connection.ts';
import { type Failure, Store } from './store.ts';

const POLL_MS = 100;
const REQUEUE_EVERY = 10;

/** While Redis is away its commands wait, and Ctrl-C must still get through. */
async function unlessInterrupted<T>(work: Promise<T>): Promise<T | undefined> {
  let done = false;
  const watch = async (): Promise<undefined> => {
    while (!done) await pause(POLL_MS);
    return undefined;
  };
  return Promise.race([work.catch(() => undefined), watch()]).finally(() => (done = true));
}

function copyOut(from: string, to: string): void {
  makeDirectories(dirname(to));
  putInPlace(to, (partial) => fs.copyFileSync(from, partial));
}

async function findStore({ redis }: Connection, { emit }: Context): Promise<string> {
  for (let asked = 0; ; asked++) {
    const directory = await unlessInterrupted(redis.get(STORE_KEY));
    if (directory && isDirectory(directory)) return directory;
    if (directory)
      throw new CptError('usage', `the workers' store ${directory} is not here`, {
        hint: 'say where it is with --store',
      });
    if (asked === 0) emit({ type: 'notice', message: 'waiting for a first worker' });
    await pause(POLL_MS);
  }
}

async function buildOnWorker(
  order: BuildOrder,
  key: string,
  store: Store,
  { queue }: Connection,
  { root, settings }: Context,
): Promise<PackageArchive> {
  const { id } = order.recipe;
  const [result, failure] = [store.pathOf('results', key), store.pathOf('failures', key)];
  // A failure may have been the machine's, so each run tries again.
  removeTree(failure);
  if (!isDirectory(result)) await store.submit(key, order, settings, [...root.provided(settings.provided)]);
  order.onStart?.();

  for (let polls = 0; !isDirectory(result) && !isDirectory(failure); polls++) {
    if (polls % REQUEUE_EVERY === 0) {
      // Adding a job that is there does nothing, so this also mends a Redis that has lost it.
      await unlessInterrupted(
        queue.add(formatSpec(id), {}, { jobId: `build-${key}`, removeOnComplete: true }),
      );
      const job = await unlessInterrupted(queue.getJob(`build-${key}`));
      if (job?.failedReason && job.finishedOn) {
        await job.remove();
        throw new CptError(
          'build',
          `${formatSpec(id)}: a worker could not take the build: ${job.failedReason}`,
        );
      }
    }
    await pause(POLL_MS);
  }

  const ended = isDirectory(result) ? result : failure;
  const log = logPath(id, settings);
  if (isFile(join(ended, 'log'))) copyOut(join(ended, 'log'), log);
  if (ended === failure) {
    const { message, details } = JSON.parse(fs.readFileSync(join(failure, 'error.json'), 'utf8')) as Failure;
    throw new CptError('build', message, { details, log });
  }
  const compression =
    COMPRESSIONS.find((each) => listDirectory(result).includes(`archive.${each}`)) ?? settings.compression;
  const path = archivePath(settings.cache, id, compression);
  copyOut(join(result, `archive.${compression}`), path);
  return describeArchive(path);
}

/** Keys name this machine's toolchain, so they would not notice a change in a worker's. */
function toolchainWatch(
  store: Store,
  own: Toolchain,
  { emit }: Context,
): (key: string, name: string) => void {
  const seen = new Set([own.digest]);
  return (key, name) => {
    const theirs = readBytes(join(store.pathOf('results', key), 'toolchain'))
      ?.toString()
      .trim();
    if (!theirs || seen.has(theirs)) return;
    seen.add(theirs);
    emit({
      type: 'warning',
      message: `the worker that built ${name} has another toolchain than the keys name; give all machines the same system or --base`,
    });
  };
}

/** `local` stages prebuilt packages, which would cost more to send than to unpack. */
export function onQueue(
  context: Context,
  url: string,
  directory: string | undefined,
  local: Executor,
  toolchain: Toolchain,
): WithExecutor {
  return (work) =>
    withConnection(url, async (connection) => {
      const store = new Store(directory ?? (await findStore(connection, context)));
      const compareToolchain = toolchainWatch(store, toolchain, context);
      await work({
        async build(order, key) {
          if (order.recipe.prebuilt) return local.build(order, key);
          const archive = await buildOnWorker(order, key, store, connection, context);
          compareToolchain(key, order.recipe.id.name);
          return archive;
        },
      });
    });
}
