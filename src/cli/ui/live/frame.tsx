// One frame of the live view.
import { stripVTControlCharacters } from 'node:util';
import { Box, Text } from 'ink';
import type { ReactElement, ReactNode } from 'react';
import { formatSize } from '../../../system/bytes.ts';
import { formatDuration } from '../../../system/text.ts';
import { printable } from '../terminal.ts';
import { type BuildRow, type DownloadRow, estimate, type Snapshot } from './board.ts';

export interface Window {
  columns: number;
  rows: number;
}

interface Layout {
  now: number;
  nameWidth: number;
  barWidth: number;
}

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';

const oneLine = (text: string): string =>
  printable(stripVTControlCharacters(text)).replace(/\s+/g, ' ').trim();
const fit = (text: string, width: number): string =>
  text.length > width ? `${text.slice(0, width - 1)}…` : text.padEnd(width);
const since = (started: number, now: number): string =>
  formatDuration(Math.floor(Math.max(0, now - started) / 1000));

/** A row is cut off at the window's edge, since one that wrapped could not be erased. */
function Row({ children }: { children: ReactNode }): ReactElement {
  return <Text wrap="truncate-end">{children}</Text>;
}

function Spinner({ now }: { now: number }): ReactElement {
  return <Text color="cyan">{SPINNER[Math.floor(now / 100) % SPINNER.length]} </Text>;
}

function Bar({ share, width }: { share: number; width: number }): ReactElement {
  const filled = Math.round(Math.min(1, share) * width);
  return (
    <>
      <Text color="green">{'━'.repeat(filled)}</Text>
      <Text dimColor>{'─'.repeat(width - filled)}</Text>
    </>
  );
}

function Build({ row, now, nameWidth }: Layout & { row: BuildRow }): ReactElement {
  return (
    <Row>
      <Spinner now={now} />
      <Text bold>{fit(oneLine(row.name), nameWidth)}</Text> <Text color="cyan">{row.phase.padEnd(9)}</Text>{' '}
      {since(row.started, now).padStart(4)}
      <Text dimColor>{`  ${oneLine(row.lastLine)}`}</Text>
    </Row>
  );
}

function Download({
  row: { name, started, received, total },
  now,
  nameWidth,
  barWidth,
}: Layout & { row: DownloadRow }): ReactElement {
  const rate = received / Math.max(0.1, (now - started) / 1000);
  const left = total && rate ? `  ${formatDuration(Math.ceil((total - received) / rate))} left` : '';
  return (
    <Row>
      <Text color="cyan">↓ </Text>
      {fit(oneLine(name), nameWidth)} {total ? <Bar share={received / total} width={barWidth} /> : null}
      {` ${formatSize(received)}`}
      <Text dimColor>{`  ${formatSize(rate)}/s${left}`}</Text>
    </Row>
  );
}

function Overall({ snapshot, now, barWidth }: Layout & { snapshot: Snapshot }): ReactElement {
  const { share, secondsLeft } = estimate(snapshot, now);
  return (
    <Row>
      {'  '}
      <Bar share={share} width={barWidth} />
      {snapshot.stage ? ` ${snapshot.stage}:` : ''}
      {` ${snapshot.finished} of ${snapshot.total} done`}
      <Text dimColor>
        {secondsLeft === undefined ? '' : `, about ${formatDuration(Math.ceil(secondsLeft))} left`}
      </Text>
    </Row>
  );
}

export function Frame({
  snapshot,
  window,
  now,
}: {
  snapshot: Snapshot;
  window: Window;
  now: number;
}): ReactElement {
  const { builds, downloads, activity } = snapshot;
  const longest = Math.max(...[...builds, ...downloads].map(({ name }) => name.length));
  const quarter = Math.floor(window.columns / 4);
  const layout = {
    now,
    nameWidth: Math.min(longest, Math.max(6, quarter)),
    barWidth: Math.min(30, Math.max(4, quarter)),
  };
  const rows = [
    ...downloads.map((row, index) => <Download key={`download ${index}`} row={row} {...layout} />),
    ...builds.map((row, index) => <Build key={`build ${index}`} row={row} {...layout} />),
  ];
  const room = Math.max(1, window.rows - 5);
  return (
    <Box flexDirection="column" width={Math.max(1, window.columns - 1)}>
      {rows.slice(0, room)}
      {rows.length > room && <Row>{`  and ${rows.length - room} more`}</Row>}
      {activity && (
        <Row>
          <Spinner now={now} />
          {oneLine(activity.text)} <Text dimColor>{since(activity.started, now)}</Text>
        </Row>
      )}
      {builds.length > 0 && <Overall snapshot={snapshot} {...layout} />}
    </Box>
  );
}
