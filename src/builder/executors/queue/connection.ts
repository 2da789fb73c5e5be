// BullMQ and Redis. They are optional dependencies, and nothing outside this folder loads them.
import type * as BullMq from 'bullmq';
import { withoutPassword } from '../../../sources/transfer.ts';
import { CptError, errnoOf, messageOf } from '../../../system/errors.ts';

export const QUEUE_NAME = 'cpt-builds';
/** Where workers say which directory is their store. */
export const STORE_KEY = 'cpt:store';

export interface Connection {
  bullmq: typeof BullMq;
  queue: BullMq.Queue;
  redis: { get(key: string): Promise<string | null>; set(key: string, value: string): Promise<unknown> };
}

async function loadBullMq(): Promise<typeof BullMq> {
  try {
    return await import('bullmq');
  } catch (error) {
    if (errnoOf(error) !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new CptError('usage', 'a queue needs the optional package bullmq', {
      hint: 'install cpt again without --omit=optional',
    });
  }
}

/** Fails at once if Redis is not there. A connection that is lost later is tried again and again. */
export async function withConnection<T>(
  url: string,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  if (!/^rediss?:\/\//.test(url) || !URL.canParse(url))
    throw new CptError('usage', '--queue needs a redis:// URL');
  const bullmq = await loadBullMq();
  let wasReady = false;
  let cause: unknown;
  const queue = new bullmq.Queue(QUEUE_NAME, {
    connection: { url, retryStrategy: () => (wasReady ? 1000 : null) },
  });
  queue.on('error', (error) => (cause ??= error));
  try {
    const redis = await queue.client.catch((error: unknown) => {
      throw new CptError(
        'queue',
        `cannot reach the queue ${withoutPassword(url)}: ${messageOf(cause ?? error)}`,
        {
          hint: /WRONGPASS|NOAUTH/.test(messageOf(cause ?? error))
            ? 'give its password, as in redis://:PASSWORD@HOST'
            : 'start redis-server there',
        },
      );
    });
    wasReady = true;
    return await work({ bullmq, queue, redis });
  } finally {
    wasReady = false;
    await queue.disconnect().catch(() => undefined);
  }
}
