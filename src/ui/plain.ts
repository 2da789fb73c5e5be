// Events as plain, append-only lines.
import type { Emit, Event } from '../core/events.ts';
import { isFile, readChunks } from '../core/files.ts';
import type { PackageId } from '../core/recipe.ts';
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
      return progress(
        formatSpec(event.id),
        `${event.prebuilt ? 'unpacking' : 'building'} (${event.position}/${event.total})${event.reason ? `: ${event.reason}` : ''}`,
      );
    case 'phase-started':
      if (verbose) progress(event.id.name, event.phase);
      return;
    case 'build-output':
      return;
    case 'build-failed':
      return progress(event.id.name, 'failed');
    case 'build-skipped':
      return progress(event.id.name, `skipped, since ${event.because} failed`);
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

/** One build's output is shown as it comes. That of builds beside it follows whole, from their logs. */
class BuildOutput {
  private shown: PackageId | undefined;
  private readonly waiting: string[] = [];

  hear(event: Event): void {
    if (event.type === 'build-started') this.shown ??= event.id;
    if (event.type === 'build-output' && event.id === this.shown) writeOut(event.chunk);
    if (event.type !== 'build-finished' && event.type !== 'build-failed') return;
    if (event.id === this.shown) this.shown = undefined;
    else if (event.log) this.waiting.push(event.log);
    for (const log of this.shown ? [] : this.waiting.splice(0).filter(isFile)) {
      for (const chunk of readChunks(log)) writeOut(Buffer.from(chunk));
    }
  }
}

export function plainReporter(verbose: boolean): Emit {
  const output = new BuildOutput();
  return (event) => {
    output.hear(event);
    report(event, verbose);
  };
}
