import { setMaxListeners } from 'node:events';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { CptError } from './errors.ts';

const controller = new AbortController();
let received: NodeJS.Signals | undefined;
let guards = 0;

/** Aborts at Ctrl-C, SIGTERM or SIGHUP. Its reason is the error to throw. */
export const interrupt: AbortSignal = controller.signal;

// Every running job and download listens.
setMaxListeners(0, interrupt);

const SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];

function onSignal(signal: NodeJS.Signals): void {
  received ??= signal;
  controller.abort(new CptError('interrupted', 'interrupted'));
}

/** Runs work that has to clean up after itself. Outside such work a signal ends cpt at once. */
export async function interruptible<T>(work: () => Promise<T>): Promise<T> {
  if (guards++ === 0) for (const signal of SIGNALS) process.on(signal, onSignal);
  try {
    return await work();
  } finally {
    if (--guards === 0) for (const signal of SIGNALS) process.off(signal, onSignal);
  }
}

/** A wait that Ctrl-C ends, with its error. */
export async function pause(ms: number): Promise<void> {
  await sleep(ms, undefined, { signal: interrupt }).catch(() => interrupt.throwIfAborted());
}

/** The shell's convention for a command that a signal ended. */
export function interruptStatus(): number | undefined {
  return received && 128 + constants.signals[received];
}
