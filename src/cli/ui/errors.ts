import { asCptError, CptError } from '../../system/errors.ts';
import { paint, printable, writeErr } from './terminal.ts';

function bug(error: unknown): CptError {
  const details = (error instanceof Error && error.stack ? error.stack : String(error)).split('\n');
  return new CptError('system', 'an internal fault of cpt', { details, hint: 'please report this' });
}

/** Prints the error, and returns the exit status that goes with it. */
export function reportError(thrown: unknown): number {
  if (thrown instanceof AggregateError) return Math.max(...thrown.errors.map(reportError));
  const { code, message, details, log, hint } = asCptError(thrown) ?? bug(thrown);
  const lines = [...details, ...(log ? [`log:  ${log}`] : []), ...(hint ? [`hint: ${hint}`] : [])];
  writeErr(
    `${paint('red', 'error:')} ${printable(message)}\n${lines.map((line) => `  ${printable(line)}\n`).join('')}`,
  );
  return code === 'usage' ? 2 : 1;
}
