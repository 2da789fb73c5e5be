import { setFlagsFromString } from 'node:v8';

/** The number of files from which memory matters more than the time that collecting it takes. */
export const LARGE_PACKAGE = 40_000;

/** Left alone, V8 lets the heap grow to four times what is live. */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=20');
}
