// One budget of compile jobs for all builds, as GNU make shares one between its own children:
// each byte in a pipe is the right to run one more job.
import fs from 'node:fs';
import { errnoOf } from '../system/errors.ts';
import { pause } from '../system/processes/interrupt.ts';
import type { Workspace } from '../system/workspace.ts';
import { JOBSERVER_DESCRIPTOR } from './job.ts';
import { withoutJobs } from './makeflags.ts';
import { makeFifos } from './starting/pipes.ts';

const POLL_MS = 20;

export class Jobserver {
  /** For builds. */
  readonly descriptor: number;
  /** Opened apart, so that only this one does not block. */
  private readonly own: number;
  private readonly jobs: number;
  private running = 0;

  constructor(jobs: number, workspace: Workspace) {
    const { tokens } = makeFifos(workspace, ['tokens']);
    this.jobs = jobs;
    this.descriptor = fs.openSync(tokens, 'r+');
    this.own = fs.openSync(tokens, fs.constants.O_RDWR | fs.constants.O_NONBLOCK);
  }

  makeflags(given: string | undefined): string {
    const flags = `-j${this.jobs} --jobserver-auth=${JOBSERVER_DESCRIPTOR},${JOBSERVER_DESCRIPTOR + 1}`;
    const rest = withoutJobs(given);
    // A first word without a dash is a run of one-letter flags, and has to stay first.
    return (/^[A-Za-z]+(\s|$)/.test(rest) ? `${flags} -${rest}` : `${flags} ${rest}`).trim();
  }

  /** A build is a job itself, so it waits for a token too. It may give that back before it ends. */
  async withToken<T>(work: (giveBack: () => void) => Promise<T>): Promise<T> {
    while (this.running > 0 && !this.take()) await pause(POLL_MS);
    // A make that is killed takes its tokens with it, so they are counted anew whenever nothing runs.
    if (this.running++ === 0) {
      while (this.take());
      this.give(this.jobs - 1);
    }
    let isHeld = true;
    const giveBack = (): void => {
      if (!isHeld) return;
      isHeld = false;
      this.running--;
      this.give(1);
    };
    return work(giveBack).finally(giveBack);
  }

  close(): void {
    fs.closeSync(this.descriptor);
    fs.closeSync(this.own);
  }

  private take(): boolean {
    try {
      return fs.readSync(this.own, Buffer.alloc(1)) === 1;
    } catch (error) {
      if (errnoOf(error) === 'EAGAIN') return false;
      throw error;
    }
  }

  private give(tokens: number): void {
    if (tokens) fs.writeSync(this.own, '+'.repeat(tokens));
  }
}
