// Writes staged files. In a large package a second thread takes as many of the small ones as it can keep
// up with, while this one parses and hashes.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { type Body, fileBody } from '../archive/member.ts';
import { bundled } from '../core/installation.ts';
import { type Batch, type BatchFailure, writeBatch } from './slot-batch.ts';

const THREAD_FROM = 500;
const BATCH_BYTES = 512 * 1024;
const BATCH_FILES = 256;
const MAX_QUEUED = 6;
/** A written batch is freed only by a collection, and a small young generation has them often. */
const THREAD_LIMITS = { maxYoungGenerationSizeMb: 2 };

export class SlotWriter {
  private count = 0;
  private batch: Batch | undefined;
  private used = 0;
  private thread: Worker | undefined;
  private failure: Error | undefined;
  /** How many batches the thread has yet to write. */
  private readonly queued = new Int32Array(new SharedArrayBuffer(4));

  /** The file is sure to exist only after `finish`. */
  file(path: string, mode: number, mtime: number, size: number): Body {
    if (++this.count < THREAD_FROM || size > BATCH_BYTES / 2) return fileBody(path, mode, mtime);
    if (this.used + size > BATCH_BYTES || this.batch?.files.length === BATCH_FILES) this.dispatch();
    const { files, bytes } = (this.batch ??= { files: [], bytes: new Uint8Array(BATCH_BYTES) });
    const start = this.used;
    return {
      write: (chunk) => {
        bytes.set(chunk, this.used);
        this.used += chunk.length;
      },
      close: () => void files.push([path, mode, mtime, start, this.used]),
    };
  }

  /** Must be awaited also after a failure, so that nothing is written behind the clean-up. */
  async finish(): Promise<void> {
    const { batch, thread } = this;
    const ended = thread && once(thread, 'exit');
    thread?.postMessage(null);
    [this.batch, this.thread, this.used] = [undefined, undefined, 0];
    try {
      if (batch) writeBatch(batch);
    } finally {
      await ended;
    }
    if (this.failure) throw this.failure;
  }

  private dispatch(): void {
    const { batch } = this;
    [this.batch, this.used] = [undefined, 0];
    if (this.failure) throw this.failure;
    if (!batch) return;
    if (Atomics.load(this.queued, 0) >= MAX_QUEUED) return writeBatch(batch);
    this.thread ??= new Worker(bundled('slot-thread.cjs'), {
      workerData: this.queued,
      execArgv: [],
      resourceLimits: THREAD_LIMITS,
    })
      .on(
        'message',
        (failure: BatchFailure) => (this.failure ??= Object.assign(new Error(failure.message), failure)),
      )
      .on('error', (error) => (this.failure ??= error));
    Atomics.add(this.queued, 0, 1);
    this.thread.postMessage(batch, [batch.bytes.buffer]);
  }
}
