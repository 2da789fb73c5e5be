// What the thread of a fetch.js and the main thread say to each other.
import type { MessagePort } from 'node:worker_threads';

export const MEMORY_MB = 256;

export interface ScriptJob {
  fetchScript: string;
  /** Replies arrive here, and then `signal` turns 1. */
  replies: MessagePort;
  signal: Int32Array;
}

export type Reply = { status: number; text: string } | { error: string };

export type Report =
  | { type: 'started' }
  | { type: 'log'; text: string }
  | { type: 'get'; url: string }
  | { type: 'result'; json: string | undefined }
  | { type: 'error'; text: string };
