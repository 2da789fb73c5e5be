import { setFlagsFromString } from 'node:v8';

/** Left alone, V8 lets the heap grow to four times what is live, which a large package makes felt. */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=20');
}
