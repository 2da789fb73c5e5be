// The most memory that each package's last build took: `peaks` in the cache, a name, bytes and jobs a line.
import { join } from 'node:path';
import { readBytes, replaceFile } from '../system/files.ts';
import { joinLines } from '../system/text.ts';
import { makeDirectories } from '../system/tree.ts';

export interface Peak {
  bytes: number;
  /** How many jobs it was allowed to run at that moment. */
  jobs: number;
}

/** They only steer the schedule, so a line that makes no sense is passed over. */
export function readPeaks(cache: string): Map<string, Peak> {
  const lines = String(readBytes(join(cache, 'peaks')) ?? '').matchAll(/^(\S+) (\d+) ([1-9]\d*)$/gm);
  return new Map(
    Array.from(lines, ([, name = '', bytes, jobs]) => [name, { bytes: Number(bytes), jobs: Number(jobs) }]),
  );
}

export function recordPeaks(cache: string, measured: Map<string, Peak>): void {
  if (measured.size === 0) return;
  const all = new Map([...readPeaks(cache), ...measured]);
  const lines = Array.from(all, ([name, { bytes, jobs }]) => `${name} ${bytes} ${jobs}`);
  makeDirectories(cache);
  replaceFile(join(cache, 'peaks'), joinLines(['# format 1', ...lines]));
}
