import { spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { constants } from 'node:os';
import { freeTerminal } from './terminal-holder.ts';

const ignore = (): void => undefined;

/** Runs a program on cpt's own terminal, and returns its status. Ctrl-C is then the program's to handle. */
export function handOver([program = '', ...args]: string[], options: SpawnSyncOptions = {}): number {
  freeTerminal();
  process.on('SIGINT', ignore);
  const { status, signal, error } = spawnSync(program, args, { stdio: 'inherit', ...options });
  process.off('SIGINT', ignore);
  if (error) throw error;
  return status ?? 128 + (signal ? constants.signals[signal] : 0);
}
