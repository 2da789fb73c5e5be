// Draws the live view. It has a thread of its own, so that it neither slows the work nor stands still
// while the main thread is in a long synchronous step.
import { parentPort, workerData } from 'node:worker_threads';
import { renderToString } from 'ink';
import { writeErr } from '../terminal.ts';
import type { Snapshot } from './board.ts';
import { Frame, type Window } from './frame.tsx';

/** `text` goes above the view. Without a snapshot the view is taken down, and then `workerData` turns 1. */
export interface Instruction {
  text: string;
  window: Window;
  snapshot?: Snapshot;
}

const FRAME_MS = 100;
const [ERASE_LINE_END, ERASE_BELOW, NO_WRAP, WRAP] = ['\x1b[K', '\x1b[J', '\x1b[?7l', '\x1b[?7h'];

let latest: Instruction | undefined;

/**
 * The cursor rests on an empty line above the view. ink's own renderer erases by counting lines up from
 * below, and miscounts once a resize has rewrapped them. No mode outlasts a frame, so there is nothing to
 * give back however cpt ends.
 */
function frameOf({ snapshot, window }: Instruction): string {
  if (!snapshot) return '';
  const frame = <Frame snapshot={snapshot} window={window} now={Date.now()} />;
  const lines = renderToString(frame, { columns: window.columns }).split('\n');
  const rows = ['', ...lines].join(`${ERASE_LINE_END}\n`);
  return `\r${NO_WRAP}${rows}${ERASE_BELOW}${WRAP}\x1b[${lines.length}A\r`;
}

function follow(instruction: Instruction): void {
  const { text, snapshot } = (latest = instruction);
  if (text || !snapshot) writeErr(`\r${ERASE_BELOW}${text}${frameOf(instruction)}`);
  if (snapshot) return;
  Atomics.store(workerData as Int32Array, 0, 1);
  Atomics.notify(workerData as Int32Array, 0);
}

setInterval(() => latest && writeErr(frameOf(latest)), FRAME_MS);
parentPort?.on('message', follow).postMessage('ready');
