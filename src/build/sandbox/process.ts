// Starts a job's process. It uses spawn itself, since every build pays for each millisecond here.
import { spawn, spawnSync, type StdioOptions } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { Socket } from 'node:net';
import { constants } from 'node:os';
import type { Readable } from 'node:stream';
import { CptError } from '../../core/errors.ts';
import { handOver } from '../../core/handover.ts';
import { interrupt } from '../../core/interrupt.ts';
import { requireProgram } from '../../core/programs.ts';
import type { Workspace } from '../workspace.ts';
import { type Job, JOBSERVER_DESCRIPTOR } from './job.ts';

/** How long output may stay open after the command has ended, held by a daemon that it started. */
const LINGER_MS = 1000;

export function makeFifo(workspace: Workspace): string {
  const path = `${workspace.directory('pipe')}/fifo`;
  const { status, stderr } = spawnSync(requireProgram('mkfifo', 'run scripts'), ['-m', '666', path]);
  if (status !== 0) throw new CptError('system', `cannot make a pipe: ${String(stderr).trim()}`);
  return path;
}

export interface ProcessOptions extends Omit<Job, 'command' | 'layers' | 'mounts'> {
  /** The id to run as. */
  user?: number;
  /** Lets what the command started live on. */
  sparesDaemons?: boolean;
}

/** Node hands its children sockets, on which a build's `> /dev/stderr` fails. So output goes through FIFOs. */
export class Spawner {
  private readonly workspace: Workspace;
  private readonly idlePipes: string[] = [];

  constructor(workspace: Workspace) {
    this.workspace = workspace;
  }

  /** Runs a command in a session of its own, which Ctrl-C kills whole. Returns its exit status. */
  async run(command: string[], options: ProcessOptions): Promise<number> {
    interrupt.throwIfAborted();
    const { directory: cwd, environment: env, user, jobserver, deadline } = options;
    if (options.interactive) return handOver(command, { cwd, env, uid: user, gid: user });

    const reused = this.idlePipes.pop();
    const pipe = reused && fs.existsSync(reused) ? reused : makeFifo(this.workspace);
    const output = new Socket({
      fd: fs.openSync(pipe, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK),
      writable: false,
    });
    const writeEnd = fs.openSync(pipe, 'w');
    const stdio: StdioOptions = ['ignore', writeEnd, writeEnd, 'pipe'];
    if (jobserver !== undefined)
      stdio.push(...Array<'ignore'>(JOBSERVER_DESCRIPTOR - 4).fill('ignore'), jobserver, jobserver);
    const [program = '', ...args] = command;
    const child = spawn(program, args, { cwd, env, stdio, uid: user, gid: user, detached: true });
    fs.closeSync(writeEnd);

    const kill = (): void => {
      try {
        if (child.pid) process.kill(-child.pid, 'SIGKILL');
      } catch {
        // None of its processes is left.
      }
    };
    let failure: { error: unknown } | undefined;
    output.on('data', (chunk: Buffer) => {
      try {
        options.onOutput(chunk);
      } catch (error) {
        failure ??= { error };
        kill();
      }
    });
    const reports = child.stdio[3] as Readable;
    let unfinished = '';
    reports.on('data', (chunk: Buffer) => {
      const lines = (unfinished + chunk.toString()).split('\n');
      unfinished = (lines.pop() ?? '').slice(0, 4096);
      for (const line of lines) options.onReport?.(line);
    });
    const drained = Promise.all(
      [output, reports].map(
        (stream) => new Promise((resolve) => stream.on('close', resolve).on('error', resolve)),
      ),
    );

    const timers = deadline === undefined ? [] : [setTimeout(kill, Math.max(0, deadline - Date.now()))];
    interrupt.addEventListener('abort', kill);
    try {
      const [status, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
      const lingered = new Promise((resolve) => timers.push(setTimeout(resolve, LINGER_MS)));
      if (await Promise.race([drained, lingered])) this.idlePipes.push(pipe);
      interrupt.throwIfAborted();
      if (failure) throw failure.error;
      return status ?? 128 + constants.signals[signal];
    } finally {
      timers.forEach(clearTimeout);
      interrupt.removeEventListener('abort', kill);
      if (!options.sparesDaemons) kill();
      output.destroy();
      reports.destroy();
    }
  }
}
