import { once } from 'node:events';
import { constants } from 'node:os';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa } from 'execa';
import { CptError } from '../../core/errors.ts';
import { handOver } from '../../core/handover.ts';
import { libexec } from '../../core/installation.ts';
import { interrupt } from '../../core/interrupt.ts';
import type { Job } from './job.ts';

/** How long output may stay open after the command has ended, held by a daemon that it started. */
const LINGER_MS = 1000;

export interface ProcessOptions extends Pick<
  Job,
  'environment' | 'directory' | 'interactive' | 'onOutput' | 'onReport'
> {
  /** An unused path for the pipe that carries the output. */
  pipe: string;
  /** Lets what the command started live on. */
  sparesDaemons?: boolean;
}

/** Runs a command in a session of its own, which Ctrl-C kills whole. Returns its exit status. */
export async function runProcess(command: string[], options: ProcessOptions): Promise<number> {
  interrupt.throwIfAborted();
  if (options.interactive) return handOver(command, { cwd: options.directory, env: options.environment });
  const child = execa('/bin/sh', ['-c', libexec('relay.sh'), 'sh', options.pipe, ...command], {
    cwd: options.directory,
    env: options.environment,
    extendEnv: false,
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    buffer: false,
    detached: true,
    reject: false,
  });
  const { pid } = child;
  if (pid === undefined)
    throw new CptError('system', `cannot start /bin/sh: ${(await child).originalMessage}`);
  const kill = (): void => {
    try {
      process.kill(-pid, 'SIGKILL');
    } catch {
      // None of its processes is left.
    }
  };

  let failure: { error: unknown } | undefined;
  const forward = (chunk: Buffer): void => {
    try {
      options.onOutput(chunk);
    } catch (error) {
      failure ??= { error };
      kill();
    }
  };
  const streams = [child.stdout, child.stderr, child.stdio[3]] as const;
  streams[0].on('data', forward);
  streams[1].on('data', forward);
  createInterface({ input: streams[2] }).on('line', (line) => options.onReport?.(line));

  interrupt.addEventListener('abort', kill);
  const [status, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
  await Promise.race([child, sleep(LINGER_MS, undefined, { ref: false })]);
  interrupt.removeEventListener('abort', kill);
  if (!options.sparesDaemons) kill();
  for (const stream of streams) stream.destroy();

  interrupt.throwIfAborted();
  if (failure) throw failure.error;
  return status ?? 128 + constants.signals[signal];
}
