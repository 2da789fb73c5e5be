// The main thread's side of the live view.
import { Worker } from 'node:worker_threads';
import { bundled } from '../../../system/installation.ts';
import { holdTerminal } from '../../../system/processes/terminal-holder.ts';
import { writeErr } from '../terminal.ts';
import type { Board } from './board.ts';
import type { Instruction } from './thread.tsx';

const UPDATE_MS = 100;
/** Work that is over sooner never pays for loading the view. */
const START_AFTER_MS = 300;
const TAKE_DOWN_MS = 1000;

export class Screen {
  private readonly board: Board;
  private readonly takenDown = new Int32Array(new SharedArrayBuffer(4));
  private readonly timer: NodeJS.Timeout;
  private thread: Worker | undefined;
  private busySince: number | undefined;
  private isReady = false;
  private isShown = false;
  private text = '';

  constructor(board: Board) {
    this.board = board;
    this.timer = setInterval(() => this.update(), UPDATE_MS).unref();
    holdTerminal(() => this.takeDown());
    process.once('SIGTSTP', () => this.suspend());
  }

  /** Prints above the view. */
  print(text: string): void {
    if (this.isShown) this.text += text;
    else writeErr(text);
  }

  update(): void {
    if (!this.board.isBusy) return this.takeDown();
    this.busySince ??= Date.now();
    if (!this.thread && Date.now() - this.busySince >= START_AFTER_MS) this.start();
    if (!this.isReady) return;
    this.isShown = true;
    this.send({ snapshot: this.board.snapshot() });
  }

  close(): void {
    clearInterval(this.timer);
    this.takeDown();
    this.isReady = false;
    void this.thread?.terminate();
  }

  /** With no listener left, the signal stops the process, which goes on from here after `fg`. */
  private suspend(): void {
    this.takeDown();
    process.kill(process.pid, 'SIGTSTP');
    process.once('SIGTSTP', () => this.suspend());
  }

  private start(): void {
    this.thread = new Worker(bundled('live-thread.mjs'), {
      workerData: this.takenDown,
      env: { FORCE_COLOR: '1' },
      execArgv: [],
    });
    // Without the view the lines are still printed, and the work goes on.
    this.thread
      .on('error', () => (this.isReady = this.isShown = false))
      .on('message', () => (this.isReady = true));
    this.thread.unref();
  }

  private send(instruction: Pick<Instruction, 'snapshot'>): void {
    const { columns, rows } = process.stderr;
    this.thread?.postMessage({
      ...instruction,
      text: this.text,
      window: { columns: columns || 80, rows: rows || 24 },
    } satisfies Instruction);
    this.text = '';
  }

  /** Returns once the terminal is free. */
  private takeDown(): void {
    if (!this.isShown) return;
    this.isShown = false;
    Atomics.store(this.takenDown, 0, 0);
    this.send({});
    Atomics.wait(this.takenDown, 0, 0, TAKE_DOWN_MS);
  }
}
