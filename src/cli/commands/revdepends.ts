import { postOrder } from '../../model/graph.ts';
import { currentName } from '../../operations/operands/installed.ts';
import { dependentsOf } from '../../plan/reasons.ts';
import { sortBytewise } from '../../system/bytes.ts';
import { decodeText, splitLines } from '../../system/text.ts';
import type { Command } from '../command.ts';
import { printResults } from '../ui/terminal.ts';

export const command: Command = {
  operands: '[package]',
  takesInstalled: true,
  flags: [
    { syntax: '-t, --tree', help: 'also those that need it through others' },
    { syntax: '-m, --make', help: 'also those that need it only to build or test' },
  ],
  access: 'query',
  run([name = currentName()], { root, flags }) {
    const providers = root.related();
    const needsOf = (other: string): string[] =>
      splitLines(decodeText(root.readEntryFile(other, 'depends') ?? Buffer.alloc(0)), 'depends')
        .filter(({ words: [, kind] }) => !kind || flags.has('make'))
        .flatMap(({ words: [need] }) => [
          need,
          ...providers
            .filter(({ id, provides }) => id.name !== other && provides?.includes(need))
            .map(({ id }) => id.name),
        ]);
    const dependents = dependentsOf(root.names().map((other) => [other, needsOf(other)]));
    const edges = (other: string): string[] => dependents.get(other) ?? [];
    printResults(
      sortBytewise(flags.has('tree') ? postOrder(edges(name), { edges }) : edges(name)),
      flags.has('json'),
      String,
    );
  },
};
