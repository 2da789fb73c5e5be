// Holds downloads to a size, so that one that never ends does not fill the disk.
import type { Settings } from '../model/settings.ts';
import { currentSignal, withInterruption } from '../system/processes/interrupt.ts';
import { treeSize } from '../system/tree.ts';
import { type SizeLimit, tooLarge } from './transfer.ts';

const LOOK_EVERY_MS = 500;

/** `atMost` is for a kind of file that is never large. */
export function sizeLimit({ downloadLimit }: Settings, atMost = Infinity): SizeLimit {
  return atMost < downloadLimit
    ? { bytes: atMost }
    : { bytes: downloadLimit, variable: 'CPT_DOWNLOAD_LIMIT' };
}

/** For another program's download: interrupts `work` if the file or tree at `path` outgrows the limit. */
export async function withinLimit<T>(path: string, limit: SizeLimit, work: () => Promise<T>): Promise<T> {
  const outgrown = new AbortController();
  const look = (): void => void (treeSize(path) > limit.bytes && outgrown.abort(tooLarge(limit)));
  const timer = setInterval(look, LOOK_EVERY_MS);
  try {
    return await withInterruption({ signal: AbortSignal.any([currentSignal(), outgrown.signal]) }, work);
  } finally {
    clearInterval(timer);
    look();
    outgrown.signal.throwIfAborted();
  }
}
