// The one place where text that people wrote is read, in whatever way their editor saved it.
import { isUtf8 } from 'node:buffer';
import fs from 'node:fs';
import { decodeBytes, osPath } from './bytes.ts';
import { errorAt } from './errors.ts';
import { stat } from './files.ts';

const MAX_TEXT_BYTES = 1024 * 1024;

/** `prose` takes bytes that are not UTF-8 for Latin-1; `code` keeps them as they are. */
export type TextKind = 'prose' | 'code';

function decodeUtf16(bytes: Buffer): string | undefined {
  if (bytes.length < 2 || bytes.length % 2) return undefined;
  const [first, second] = bytes;
  // Without a byte-order mark, a first character in ASCII shows the order.
  if ((first === 0xff && second === 0xfe) || (first && !second)) return bytes.toString('utf16le');
  if ((first === 0xfe && second === 0xff) || (!first && second)) {
    return Buffer.from(bytes).swap16().toString('utf16le');
  }
  return undefined;
}

export function decodeText(bytes: Buffer, kind: TextKind = 'code'): string {
  const text =
    decodeUtf16(bytes) ??
    (kind === 'prose' && !isUtf8(bytes) ? bytes.toString('latin1') : decodeBytes(bytes));
  return text.replace(/^\ufeff/, '').replace(text.includes('\n') ? /\r+\n/g : /\r/g, '\n');
}

/** Returns undefined if there is no such file. */
export function readText(file: string, kind: TextKind = 'code'): string | undefined {
  const stats = stat(file);
  if (!stats) return undefined;
  if (!stats.isFile()) throw errorAt('invalid-recipe', file, 'not a regular file');
  if (stats.size > MAX_TEXT_BYTES) {
    throw errorAt('invalid-recipe', file, `larger than the 1 MB that a recipe's text file may have`);
  }
  const text = decodeText(fs.readFileSync(osPath(file)), kind);
  if (text.includes('\0')) throw errorAt('invalid-recipe', file, 'not text; it holds a NUL byte');
  return text;
}

export interface Line {
  words: [string, ...string[]];
  /** `file:line`, for errors. */
  origin: string;
}

/** The words of each line that has any. A word that starts with `#` starts a comment. */
export function splitLines(text: string, file: string): Line[] {
  return text.split('\n').flatMap((line, index): Line[] => {
    const [first, ...rest] = line
      .replace(/(^|\s)#.*/s, '')
      .trim()
      .split(/\s+/);
    return first ? [{ words: [first, ...rest], origin: `${file}:${index + 1}` }] : [];
  });
}

export function readLines(file: string): Line[] {
  return splitLines(readText(file) ?? '', file);
}

export function joinLines(lines: Iterable<string>): string {
  return Array.from(lines, (line) => `${line}\n`).join('');
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
