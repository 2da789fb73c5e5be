// Tuning of V8, for the commands that its defaults do not suit.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** The number of files from which memory matters more than the time that collecting it takes. */
export const LARGE_PACKAGE = 40_000;

/** While content streams by, little is live and much is garbage, so a tight limit would collect without end. */
const GROWTH_PERCENT = { streaming: 40, planning: 15 };

let isKeptSmall = false;

/** Left alone, V8 lets the heap grow to four times what is live. */
export function keepHeapSmall(work: keyof typeof GROWTH_PERCENT = 'planning'): void {
  setFlagsFromString(`--heap-growing-percent=${GROWTH_PERCENT[work]}`);
  isKeptSmall = true;
}

/** For between the steps of a large change: V8 is slow to finish a collection while synchronous code runs. */
export function collectGarbage(): void {
  if (!isKeptSmall) return;
  setFlagsFromString('--expose-gc');
  (runInNewContext('gc') as () => void)();
}

/**
 * For work that is spread over much code. V8 11 optimises a function after so little use that compiling
 * takes more of the processor than it gives back. Later versions do not have the flag.
 */
export function optimiseOnlyHotCode(): void {
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=1000000');
}

/** Marking bit by bit shortens pauses that nobody here waits on, and slows all the code that runs meanwhile. */
export function collectAtOnce(): void {
  setFlagsFromString('--no-incremental-marking');
}
