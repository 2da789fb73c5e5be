// How long each package took to build last time: `times` in the cache, a name and seconds a line.
import { join } from 'node:path';
import { readBytes, replaceFile } from '../system/files.ts';
import { joinLines } from '../system/text.ts';
import { makeDirectories } from '../system/tree.ts';

/** They only steer estimates, so a line that makes no sense is passed over. */
export function readTimes(cache: string): Map<string, number> {
  const lines = String(readBytes(join(cache, 'times')) ?? '').matchAll(/^(\S+) (\d+\.?\d*)$/gm);
  return new Map(Array.from(lines, ([, name = '', seconds]) => [name, Number(seconds)]));
}

export function recordTimes(cache: string, measured: Map<string, number>): void {
  if (measured.size === 0) return;
  const lines = Array.from(
    new Map([...readTimes(cache), ...measured]),
    ([name, seconds]) => `${name} ${seconds.toFixed(2)}`,
  );
  makeDirectories(cache);
  replaceFile(join(cache, 'times'), joinLines(['# format 1', ...lines]));
}
