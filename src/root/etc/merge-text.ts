// Merges by lines. The text is Latin-1, one character a byte, so any encoding comes out as it went in.
import { diffArrays } from 'diff/lib/diff/array.js';
import { diff3Merge, diffComm } from 'node-diff3';

export interface Merged {
  /** With markers around each conflict. */
  text: string;
  conflicts: number;
}

export const hasConflictMarkers = (text: string): boolean => /^(<{7} yours|>{7} new)\r?$/m.test(text);

const linesOf = (text: string): string[] => text.match(/[^\n]*\n|[^\n]+/g) ?? [];

/**
 * Each line of `text`, after its number in `origin` if it is from there. Unnumbered, the thousands of
 * equal `#` lines of a long configuration would take diff3 minutes.
 */
function numbered(text: string, origin: string): string[] {
  let number = 0;
  return diffArrays(linesOf(origin), linesOf(text)).flatMap(({ added, removed, value }) => {
    const lines = value.map((line) => `${added ? '' : number++} ${line}`);
    return removed ? [] : lines;
  });
}

const textOf = (lines: string[]): string => lines.map((line) => line.slice(line.indexOf(' ') + 1)).join('');

/** Text that is settled, or the two sides of a conflict and what they come from. */
type Region = string | [yours: string, next: string, base?: string];

function threeWay(yours: string, base: string, next: string): Region[] {
  return diff3Merge(numbered(yours, base), numbered(base, base), numbered(next, base)).map(
    ({ ok = [], conflict }) =>
      conflict ? [textOf(conflict.a), textOf(conflict.b), textOf(conflict.o)] : textOf(ok),
  );
}

/** Nothing tells who made a difference, so each is a conflict. */
function twoWay(yours: string, next: string): Region[] {
  return diffComm(numbered(yours, yours), numbered(next, yours)).map(({ common, buffer1, buffer2 }) =>
    common ? textOf(common) : [textOf(buffer1), textOf(buffer2)],
  );
}

function marked([yours, next, base]: Exclude<Region, string>): string {
  const section = (marker: string, text: string): string =>
    `${marker}\n${text}${/[^\n]$/.test(text) ? '\n' : ''}`;
  const old = base === undefined ? '' : section('||||||| old', base);
  return `${section('<<<<<<< yours', yours)}${old}${section('=======', next)}>>>>>>> new\n`;
}

export function mergeText(yours: string, base: string | undefined, next: string): Merged {
  const regions = base === undefined ? twoWay(yours, next) : threeWay(yours, base, next);
  return {
    text: regions.map((region) => (typeof region === 'string' ? region : marked(region))).join(''),
    conflicts: regions.filter((region) => typeof region !== 'string').length,
  };
}
