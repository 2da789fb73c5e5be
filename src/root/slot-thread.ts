// The second thread of a SlotWriter. It ends at the message `null`.
import { parentPort, workerData } from 'node:worker_threads';
import { type Batch, type BatchFailure, writeBatch } from './slot-batch.ts';

parentPort?.on('message', (batch: Batch | null) => {
  if (!batch) return parentPort?.close();
  try {
    writeBatch(batch);
  } catch (error) {
    const { message, code, syscall, path } = error as BatchFailure;
    parentPort?.postMessage({ message, code, syscall, path });
  }
  Atomics.sub(workerData as Int32Array, 0, 1);
});
