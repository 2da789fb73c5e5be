// Standard output and standard error.
import { isatty } from 'node:tty';
import { encodeBytes } from '../core/bytes.ts';
import type { Settings } from '../core/settings.ts';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34 } as const;
export type Style = keyof typeof STYLES;

let colorChoice: Settings['color'] = 'auto';

export function chooseColor(choice: Settings['color']): void {
  colorChoice = choice;
}

/** Styles text that goes to standard error. */
export function paint(style: Style, text: string): string {
  const { NO_COLOR, TERM } = process.env;
  const colored =
    colorChoice === 'auto' ? isatty(2) && !NO_COLOR && TERM !== 'dumb' : colorChoice === 'always';
  return colored ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

/** Text from a recipe or a log must not steer the terminal. Colors are dropped, other controls shown. */
export function printable(text: string): string {
  // eslint-disable-next-line no-control-regex
  const plain = text.replace(/\x1b\[[0-9;]*[mK]/g, '');
  return plain.replace(/(?![\t\n])\p{Cc}/gu, (c) => `\\x${c.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

const prepared = new Set<NodeJS.WriteStream>();

function write(stream: NodeJS.WriteStream, data: string | Buffer): void {
  if (!prepared.has(stream)) {
    // A reader that has gone, as in `cpt l | head`, must not cut a build or a transaction off.
    prepared.add(
      stream.on(
        'error',
        (error: NodeJS.ErrnoException) => void (error.code === 'EPIPE' || (process.exitCode = 1)),
      ),
    );
  }
  if (stream.writable) stream.write(typeof data === 'string' ? encodeBytes(data) : data);
}

export const writeOut = (data: string | Buffer): void => write(process.stdout, data);
export const writeErr = (data: string | Buffer): void => write(process.stderr, data);

export function printLines(lines: string[]): void {
  if (lines.length) writeOut(`${lines.join('\n')}\n`);
}

/** A query's answer: JSON, or one line for each item. */
export function printResults<T>(items: T[], asJson: boolean, line: (item: T) => string): void {
  if (asJson) printJson(items);
  else printLines(items.map(line));
}

export function printJson(value: unknown): void {
  writeOut(`${JSON.stringify(value, undefined, 2)}\n`);
}
