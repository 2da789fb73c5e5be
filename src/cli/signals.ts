// Turns Ctrl-C, SIGTERM and SIGHUP into an interruption, while work is running that has to clean up.
import { constants } from 'node:os';
import { CptError } from '../system/errors.ts';
import { withInterruption } from '../system/processes/interrupt.ts';

const SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];

/** Returns the command's status or, by the shell's convention, that of the signal which ended it. */
export async function withSignals(command: () => Promise<number>): Promise<number> {
  const controller = new AbortController();
  let received: NodeJS.Signals | undefined;
  let guards = 0;

  const onSignal = (signal: NodeJS.Signals): void => {
    received ??= signal;
    controller.abort(new CptError('interrupted', 'interrupted'));
  };
  const guard = async <T>(work: () => Promise<T>): Promise<T> => {
    if (guards++ === 0) for (const signal of SIGNALS) process.on(signal, onSignal);
    try {
      return await work();
    } finally {
      if (--guards === 0) for (const signal of SIGNALS) process.off(signal, onSignal);
    }
  };

  const status = await withInterruption({ signal: controller.signal, guard }, command);
  return received ? 128 + constants.signals[received] : status;
}
