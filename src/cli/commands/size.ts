import { installedOrCurrent } from '../../operations/operands/installed.ts';
import type { Root } from '../../root/database/root.ts';
import { lstat } from '../../system/files.ts';
import type { Command } from '../command.ts';
import { printJson, printLines } from '../ui/terminal.ts';

interface Row {
  name: string;
  kibibytes: number;
}

const total = (rows: Row[]): number => rows.reduce((sum, row) => sum + row.kibibytes, 0);

/** Disk use as `du -k` counts it: a file with several names counts once. */
function filesOf(name: string, root: Root): Row[] {
  const counted = new Set<string>();
  return [...root.manifest(name)].flatMap((line) => {
    const stats = !line.endsWith('/') && lstat(root.locateLine(line));
    if (!stats || counted.has(`${stats.dev}:${stats.ino}`)) return [];
    counted.add(`${stats.dev}:${stats.ino}`);
    return [{ name: line, kibibytes: Math.ceil(stats.blocks / 2) }];
  });
}

function format({ name, kibibytes }: Row): string {
  const power = kibibytes < 1024 ? 0 : kibibytes < 1024 ** 2 ? 1 : 2;
  return `${(kibibytes ? `${Math.floor(kibibytes / 1024 ** power)}${'KMG'[power]}` : '0').padEnd(6)} ${name}`;
}

export const command: Command = {
  operands: '[package...]',
  takesInstalled: true,
  flags: [
    { syntax: '-s, --sort', help: 'smallest first' },
    { syntax: '-t, --total', help: 'one line for each package' },
  ],
  access: 'query',
  run(operands, { root, flags }) {
    const rows = installedOrCurrent(operands, root).flatMap((name) =>
      flags.has('total') ? [{ name, kibibytes: total(filesOf(name, root)) }] : filesOf(name, root),
    );
    if (flags.has('sort')) rows.sort((a, b) => a.kibibytes - b.kibibytes || (a.name < b.name ? -1 : 1));
    if (flags.has('json')) printJson(rows);
    else printLines([...rows, { name: 'total', kibibytes: total(rows) }].map(format));
  },
};
