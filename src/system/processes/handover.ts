import { spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { constants } from 'node:os';
import { freeTerminal } from './terminal-holder.ts';

const ignore = (): void => undefined;

let handedOverMs = 0;

/** A clock for time limits. It stops while another program has cpt waiting, since no build is read from then. */
export const attendedNow = (): number => Date.now() - handedOverMs;

/** Runs a program on cpt's own terminal, and returns its status. Ctrl-C is then the program's to handle. */
export function handOver([program = '', ...args]: string[], options: SpawnSyncOptions = {}): number {
  freeTerminal();
  process.on('SIGINT', ignore);
  const started = Date.now();
  const { status, signal, error } = spawnSync(program, args, { stdio: 'inherit', ...options });
  handedOverMs += Date.now() - started;
  process.off('SIGINT', ignore);
  if (error) throw error;
  return status ?? 128 + (signal ? constants.signals[signal] : 0);
}
