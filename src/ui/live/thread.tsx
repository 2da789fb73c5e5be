// Draws the live view. It has a thread of its own, so that it neither slows the work nor stands still
// while the main thread is in a long synchronous step.
import { Writable } from 'node:stream';
import { WriteStream } from 'node:tty';
import { parentPort, workerData } from 'node:worker_threads';
import { type Instance, render, renderToString } from 'ink';
import type { ReactElement } from 'react';
import { printable, writeErr } from '../terminal.ts';
import type { Snapshot } from './board.ts';
import { Frame, type Window } from './frame.tsx';

/** `text` goes above the view. Without a snapshot the view is taken down, and then `workerData` turns 1. */
export interface Instruction {
  text: string;
  snapshot?: Snapshot;
}

const FRAME_MS = 100;

/** The cursor is never hidden, so there is nothing to give back however cpt ends. */
const screen = Object.assign(
  new Writable({
    write(chunk: Buffer, _, done) {
      writeErr(chunk.toString().replaceAll('\x1b[?25l', ''));
      done();
    },
  }),
  { isTTY: true, columns: 80, rows: 24 },
);

const terminal = new WriteStream(2) as WriteStream & { _refreshSize?: () => void };

/** Asked before each frame: a thread gets no SIGWINCH, and one frame at the old width leaves litter. */
function currentWindow(): Window {
  terminal._refreshSize?.();
  return { columns: terminal.columns || 80, rows: terminal.rows || 24 };
}

let latest: Snapshot | undefined;
let shown: { view: Instance; frame: ReactElement } | undefined;

function takeDown(window: Window): void {
  if (!shown) return;
  // In a window that has shrunk, the terminal has wrapped the old frame onto more rows than ink knows of.
  const lines =
    window.columns < screen.columns
      ? renderToString(shown.frame, { columns: screen.columns }).split('\n')
      : [];
  const wrapped = lines.reduce(
    (sum, line) => sum + Math.max(0, Math.ceil(printable(line).length / window.columns) - 1),
    0,
  );
  shown.view.rerender(null);
  shown.view.unmount();
  writeErr(`${wrapped ? `\x1b[${wrapped}A` : ''}\r\x1b[J`);
  shown = undefined;
}

function draw(text: string): void {
  const window = currentWindow();
  if (text || !latest || window.columns !== screen.columns) takeDown(window);
  Object.assign(screen, window);
  writeErr(text);
  if (!latest) return;
  const frame = <Frame snapshot={latest} window={window} now={Date.now()} />;
  shown?.view.rerender(frame);
  const options = { stdout: screen as NodeJS.WriteStream, patchConsole: false, exitOnCtrlC: false };
  shown = { view: shown?.view ?? render(frame, options), frame };
}

function follow({ text, snapshot }: Instruction): void {
  latest = snapshot;
  if (text || !snapshot || !shown) draw(text);
  if (snapshot) return;
  Atomics.store(workerData as Int32Array, 0, 1);
  Atomics.notify(workerData as Int32Array, 0);
}

setInterval(() => latest && draw(''), FRAME_MS);
parentPort?.on('message', follow).postMessage('ready');
