import { spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { constants } from 'node:os';

const ignore = (): void => undefined;

let release: (() => void) | undefined;

/** Lets whatever draws on the terminal get out of the way. */
export function beforeHandingOver(callback: () => void): void {
  release = callback;
}

/** Runs a program on cpt's own terminal, and returns its status. Ctrl-C is then the program's to handle. */
export function handOver([program = '', ...args]: string[], options: SpawnSyncOptions = {}): number {
  release?.();
  process.on('SIGINT', ignore);
  const { status, signal, error } = spawnSync(program, args, { stdio: 'inherit', ...options });
  process.off('SIGINT', ignore);
  if (error) throw error;
  return status ?? 128 + (signal ? constants.signals[signal] : 0);
}
