// Events as plain, append-only lines.
import type { Emit, Event } from '../core/events.ts';
import { formatSpec } from '../core/spec.ts';
import { paint, printable, writeErr, writeOut } from './terminal.ts';

function progress(subject: string, text: string): void {
  writeErr(
    `${paint('blue', '->')} ${subject ? `${paint('bold', printable(subject))} ` : ''}${printable(text)}\n`,
  );
}

function report(event: Event, verbose: boolean): void {
  switch (event.type) {
    case 'warning':
      return writeErr(`${paint('yellow', 'warning:')} ${printable(event.message)}\n`);
    case 'notice':
      return progress('', event.message);
    case 'download-started':
      return progress(event.id.name, `fetching ${event.url}`);
    case 'download-retry':
      return progress(event.id.name, `${event.reason}; trying again in ${event.delayMs / 1000} s`);
    case 'build-started':
      return progress(formatSpec(event.id), `building (${event.position}/${event.total})`);
    case 'phase-started':
      if (verbose) progress(event.id.name, event.phase);
      return;
    case 'build-output':
    case 'script-output':
      return writeOut(event.chunk);
    case 'build-finished':
      return progress(event.id.name, `built in ${event.seconds.toFixed(1)} s: ${event.archive}`);
    case 'lock-waiting':
      return progress('', `waiting for ${event.holder}, which holds the lock on this root`);
    case 'message':
      return writeErr(
        `\n${paint('bold', `== ${event.id.name} ==`)}\n${printable(event.text).replace(/\n?$/, '\n')}`,
      );
  }
}

export function plainReporter(verbose: boolean): Emit {
  return (event) => report(event, verbose);
}
