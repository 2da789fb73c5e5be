// Sees a job's process through: its output, its reports, its deadline and Ctrl-C.
import { attendedNow, handOver } from '../../system/processes/handover.ts';
import { currentSignal, throwIfInterrupted } from '../../system/processes/interrupt.ts';
import type { Workspace } from '../../system/workspace.ts';
import type { Job } from '../job.ts';
import { withDescriptors } from './descriptors.ts';
import { makeFifos, Pipe } from './pipes.ts';
import type { Command, Started } from './start.ts';

/** How long output may stay open after the command has ended, held by a daemon that it started. */
const LINGER_MS = 1000;
const MAX_REPORT_LENGTH = 4096;

export interface ProcessOptions extends Omit<Job, 'command' | 'layers' | 'mounts'> {
  /** The id to run as. */
  user?: number;
  /** The file for FILTER_DESCRIPTOR. */
  filter?: string;
  /** Lets what the command started live on. */
  sparesDaemons?: boolean;
}

function byLine(onLine: Job['onReport']): (chunk: Buffer) => void {
  let unfinished = '';
  return (chunk) => {
    const lines = (unfinished + chunk.toString()).split('\n');
    unfinished = (lines.pop() ?? '').slice(0, MAX_REPORT_LENGTH);
    for (const line of lines) onLine?.(line);
  };
}

export class Supervisor {
  private readonly workspace: Workspace;
  private readonly start: (command: Command) => Started;
  private readonly idleFifos: Record<'output' | 'reports', string>[] = [];

  constructor(workspace: Workspace, start: (command: Command) => Started) {
    this.workspace = workspace;
    this.start = start;
    workspace.beforeClose(() => this.idleFifos.splice(0));
  }

  /** Returns the command's exit status. */
  async run(words: string[], options: ProcessOptions): Promise<number> {
    throwIfInterrupted();
    const { directory, environment, user, jobserver, filter, deadline } = options;
    if (options.interactive) {
      return withDescriptors(['inherit', 'inherit', 'inherit'], { filter }, (stdio) =>
        handOver(words, { cwd: directory, env: environment, uid: user, gid: user, stdio }),
      );
    }

    let started: Started | undefined;
    let failure: { error: unknown } | undefined;
    const kill = (): void => started?.kill();
    const fifos = this.idleFifos.pop() ?? makeFifos(this.workspace, ['output', 'reports']);
    const output = new Pipe(fifos.output, (chunk) => {
      try {
        options.onOutput(chunk);
      } catch (error) {
        failure ??= { error };
        kill();
      }
    });
    const reports = new Pipe(fifos.reports, byLine(options.onReport));

    const timers: NodeJS.Timeout[] = [];
    const killAt = (time: number): void => {
      const check = (): void => (attendedNow() < time ? killAt(time) : kill());
      timers.push(setTimeout(check, Math.max(0, time - attendedNow())));
    };
    if (deadline !== undefined) killAt(deadline);
    currentSignal().addEventListener('abort', kill);
    try {
      started = this.start({ words, directory, environment, user, jobserver, filter, output, reports });
      const unwatch = started.pid ? options.memory?.watch(started.pid) : undefined;
      const status = await started.status.finally(unwatch);
      output.closeWriteEnd();
      reports.closeWriteEnd();
      const lingered = new Promise((resolve) => timers.push(setTimeout(resolve, LINGER_MS)));
      if (await Promise.race([Promise.all([output.drained, reports.drained]), lingered]))
        this.idleFifos.push(fifos);
      throwIfInterrupted();
      if (failure) throw failure.error;
      return status;
    } finally {
      timers.forEach(clearTimeout);
      currentSignal().removeEventListener('abort', kill);
      if (!options.sparesDaemons) kill();
      output.close();
      reports.close();
    }
  }
}
