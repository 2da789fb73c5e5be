// One budget of compile jobs for all builds, as GNU make shares one between its own children:
// each byte in a pipe is the right to run one more job. Every build has a pipe of its own, and idle
// tokens are moved between them, so it is known how many a build that is killed has taken with it.
import fs from 'node:fs';
import { Socket } from 'node:net';
import { errnoOf } from '../system/errors.ts';
import { pause } from '../system/processes/interrupt.ts';
import type { Workspace } from '../system/workspace.ts';
import type { MemoryWatch } from './job.ts';
import { makeFifos } from './starting/pipes.ts';

const POLL_MS = 20;

export interface TokenPipe {
  path: string;
  /** For the build. */
  descriptor: number;
}

interface Loan extends TokenPipe {
  /** Opened apart, so that only this one does not block. */
  own: number;
  /** The tokens that are in the pipe or in the build's hands. */
  tokens: number;
  memory?: MemoryWatch;
  /** Waits at the pipe while the build has more tokens than its memory allows. */
  collector?: Socket;
}

/** The bytes that a read or a write moves, where it need not wait. */
function withoutWaiting(move: () => number): number {
  try {
    return move();
  } catch (error) {
    if (errnoOf(error) === 'EAGAIN') return 0;
    throw error;
  }
}

export class Jobserver {
  readonly jobs: number;
  private readonly workspace: Workspace;
  private readonly buffer: Buffer;
  private readonly loans: Loan[] = [];
  private readonly idle: Loan[] = [];
  private free: number;
  private timer: NodeJS.Timeout | undefined;

  constructor(jobs: number, workspace: Workspace) {
    this.jobs = this.free = jobs;
    this.workspace = workspace;
    this.buffer = Buffer.alloc(jobs);
  }

  /** A build is a job itself, so it waits for a token too. It may give that back before it ends. */
  async withToken<T>(work: (giveBack: () => void) => Promise<T>): Promise<T> {
    while (!this.take()) await pause(POLL_MS);
    let isHeld = true;
    const giveBack = (): void => {
      if (isHeld) this.free++;
      isHeld = false;
    };
    return work(giveBack).finally(giveBack);
  }

  /** Keeps a pipe supplied with spare tokens. All come back when `work` ends, however it does. */
  async withPipe<T>(work: (pipe: TokenPipe) => Promise<T>, memory?: MemoryWatch): Promise<T> {
    const loan = this.idle.pop() ?? this.openPipe();
    loan.memory = memory;
    this.loans.unshift(loan);
    this.timer ??= setInterval(() => this.share(), POLL_MS).unref();
    try {
      this.share();
      return await work(loan);
    } finally {
      this.recall(loan, false);
      while (this.drain(loan));
      this.free += loan.tokens;
      loan.tokens = 0;
      this.idle.push(...this.loans.splice(this.loans.indexOf(loan), 1));
    }
  }

  close(): void {
    clearInterval(this.timer);
    for (const { descriptor, own } of [...this.loans, ...this.idle]) {
      fs.closeSync(descriptor);
      fs.closeSync(own);
    }
  }

  private openPipe(): Loan {
    const { tokens: path } = makeFifos(this.workspace, ['tokens']);
    const own = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_NONBLOCK);
    return { path, descriptor: fs.openSync(path, 'r+'), own, tokens: 0 };
  }

  private take(): boolean {
    if (this.free === 0) this.collect();
    if (this.free === 0) return false;
    this.free--;
    return true;
  }

  private drain({ own }: Loan): number {
    return withoutWaiting(() => fs.readSync(own, this.buffer));
  }

  private takeBack(loan: Loan, count: number): void {
    const tokens = Math.min(loan.tokens, count);
    loan.tokens -= tokens;
    this.free += tokens;
  }

  private collect(): void {
    for (const loan of this.loans) if (loan.tokens) this.takeBack(loan, this.drain(loan));
  }

  /** make takes a token again as soon as it has put it back, so polling would seldom meet one. */
  private recall(loan: Loan, isOver: boolean): void {
    if (isOver) {
      loan.collector ??= new Socket({ fd: fs.openSync(loan.path, 'r+'), writable: false }).on(
        'data',
        (tokens) => this.takeBack(loan, tokens.length),
      );
    } else {
      loan.collector?.destroy();
      loan.collector = undefined;
    }
  }

  /** Deals out the unused tokens, beginning with another build each time. */
  private share(): void {
    const { loans } = this;
    if (loans.length > 1) this.collect();
    for (const [index, loan] of loans.entries()) {
      const wanted = (loan.memory?.allowedTokens() ?? Infinity) - loan.tokens;
      this.recall(loan, wanted < 0);
      const count = Math.min(wanted, Math.ceil(this.free / (loans.length - index)));
      const given = count > 0 ? withoutWaiting(() => fs.writeSync(loan.own, '+'.repeat(count))) : 0;
      loan.tokens += given;
      this.free -= given;
      loan.memory?.holds(loan.tokens);
    }
    loans.push(...loans.splice(0, 1));
  }
}
