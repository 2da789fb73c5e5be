// What cpt has added to a root's accounts. No transaction changes this file, so no rollback does.
import { checkFormat, STATE_DIRECTORY } from '../../archive/entry.ts';
import { sha256File } from '../../system/digest.ts';
import { lstat, mayAccess, readBytes } from '../../system/files.ts';
import { joinLines, splitLines } from '../../system/text.ts';
import fs from 'node:fs';
import { type Fingerprint, ofFile } from '../database/fingerprint.ts';
import type { Root } from '../database/root.ts';
import { TABLE_NAMES } from './tables.ts';

export const LEDGER_FILE = `${STATE_DIRECTORY}/accounts`;
export const TABLE_PATHS: ReadonlySet<string> = new Set(TABLE_NAMES.map((name) => `/etc/${name}`));

/** The origin of a table that cpt has made from nothing. */
export const NO_FILE = '-';

export class Ledger {
  private readonly lines: string[][];

  constructor(root: Root) {
    const file = root.locate(LEDGER_FILE);
    const text = readBytes(file)?.toString() ?? '';
    checkFormat(/^# format (\d+)/.exec(text)?.[1] ?? 1, 1, file);
    this.lines = splitLines(text, file).map(({ words }) => words);
  }

  /** The words after `kind`, of each line that starts with it. */
  all(kind: 'user' | 'group' | 'member' | 'digest'): string[][] {
    return this.lines.filter(([first]) => first === kind).map((words) => words.slice(1));
  }

  add(...words: string[]): void {
    if (!this.lines.some((line) => line.join(' ') === words.join(' '))) this.lines.push(words);
  }

  /** The SHA-256 that a table with this one had before cpt added accounts to it. */
  originOf(hex: string): string {
    return this.all('digest').findLast(([after]) => after === hex)?.[1] ?? hex;
  }

  content(): Buffer {
    return Buffer.from(joinLines(['# format 1', ...this.lines.map((words) => words.join(' '))]));
  }
}

/** What the table in `file` is without the accounts that cpt has added, since those are no edit. */
export function fingerprintAsShipped(root: Root, file: string): Fingerprint | undefined {
  const [ledger, stats] = [new Ledger(root), lstat(file)];
  if (!ledger.all('digest').length || !stats?.isFile() || !mayAccess(file, fs.constants.R_OK))
    return undefined;
  return ofFile(stats.mode, ledger.originOf(sha256File(file)));
}
