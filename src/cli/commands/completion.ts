import { oneOf } from '../../model/settings.ts';
import { openCatalog } from '../../operations/operands/recipes.ts';
import type { Command, CommandListing } from '../command.ts';
import { flagsOf } from '../flags.ts';
import { type Completable, COMPLETION_SCRIPTS } from '../ui/completion.ts';
import { printLines, writeOut } from '../ui/terminal.ts';

async function describe({ name, alias, summary, load }: CommandListing): Promise<Completable> {
  const declared = (await load()).command;
  const { operands = '', takesInstalled } = declared;
  const flags = [
    ...flagsOf(declared).filter(({ hidden }) => !hidden),
    { syntax: '-h, --help', help: 'print the options' },
  ];
  return {
    words: alias ? [name, alias] : [name],
    summary,
    flags: flags.map(({ syntax, help }) => ({
      spellings: syntax.split(/,? /).filter((word) => word.startsWith('-')),
      takesValue: syntax.includes('<'),
      help,
    })),
    names: takesInstalled ? 'installed' : /package|pattern/.test(operands) ? 'available' : undefined,
    choices: /^.(\w+(\|\w+)+)/.exec(operands)?.[1]?.split('|'),
  };
}

export const command: Command = {
  operands: '[bash|zsh|fish]',
  flags: [
    { syntax: '--names <kind>', help: 'print the `installed` or `available` packages, as the scripts ask' },
  ],
  async run([shell = ''], context) {
    const kind = context.flags.get('names');
    if (kind) {
      const isInstalled = oneOf('--names', kind, ['installed', 'available']) === 'installed';
      return printLines(isInstalled ? context.root.names() : openCatalog(context, () => undefined).names());
    }
    const write = COMPLETION_SCRIPTS[oneOf('the shell', shell, ['bash', 'zsh', 'fish'])];
    writeOut(write(await Promise.all(context.commands.map(describe))));
  },
};
