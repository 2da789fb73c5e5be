// Events on a terminal: a live view of what is running, with a line above it for each thing that has ended.
import type { Event } from '../../../model/events.ts';
import { formatDuration } from '../../../system/text.ts';
import { describeChange } from '../changes.ts';
import { describeEvent, printPlainly, type Reporter } from '../plain.ts';
import { paint, printable, writeErr } from '../terminal.ts';
import { Board } from './board.ts';
import { Screen } from './screen.ts';

function lineFor(event: Event): string {
  const line = (mark: string, text: string, aside = ''): string =>
    `${mark} ${printable(text)}${aside && ` ${paint('dim', printable(aside))}`}\n`;
  switch (event.type) {
    case 'build-finished':
      return line(paint('green', '✓'), `${event.id.name} ${event.id.version}`, formatDuration(event.seconds));
    case 'build-failed':
      return line(paint('red', '✗'), `${event.id.name} ${event.id.version}`, 'failed');
    case 'build-skipped':
      return line(
        paint('yellow', '-'),
        `${event.id.name} ${event.id.version}`,
        `skipped, since ${event.because} failed`,
      );
    case 'download-started':
    case 'build-started':
    case 'message':
      return '';
    default:
      return describeEvent(event, false);
  }
}

/** Without `sumsUp`, the command prints a summary of its own. */
export function liveReporter(sumsUp: boolean): Reporter {
  const board = new Board();
  const started = performance.now();
  const counts = new Map<string, number>();
  const messages: Event[] = [];
  let screen: Screen | undefined;

  return {
    emit(event) {
      board.hear(event);
      if (board.isBusy) screen ??= new Screen(board);
      printPlainly(event);
      if (event.type === 'message') messages.push(event);
      const outcome = { 'build-finished': 'built', 'build-failed': 'failed', 'build-skipped': 'skipped' }[
        event.type as string
      ];
      if (outcome) counts.set(outcome, (counts.get(outcome) ?? 0) + 1);
      if (event.type === 'changed')
        for (const [word = ''] of event.packages.map((each) => describeChange(each, true).split(' ')))
          counts.set(word, (counts.get(word) ?? 0) + 1);
      const line = lineFor(event);
      if (line) (screen ? screen.print.bind(screen) : writeErr)(line);
    },

    close() {
      screen?.close();
      const summary = Array.from(counts, ([word, count]) => `${count} ${word}`).join(', ');
      const seconds = (performance.now() - started) / 1000;
      if (sumsUp && [...counts.values()].reduce((a, b) => a + b, 0) > 1)
        writeErr(`${paint('bold', summary)} in ${formatDuration(seconds)}\n`);
      for (const message of messages) writeErr(describeEvent(message, false));
    },
  };
}
