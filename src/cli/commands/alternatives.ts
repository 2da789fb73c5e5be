import { listChoices, type Swap } from '../../root/database/alternatives.ts';
import { findOwners } from '../../root/database/owners.ts';
import { warnIfUnfinished } from '../../root/history/unfinished.ts';
import { Draft } from '../../root/transaction/draft.ts';
import { decodeLines } from '../../system/bytes.ts';
import { CptError } from '../../system/errors.ts';
import { baseName } from '../../system/paths.ts';
import type { Command, CommandContext } from '../command.ts';
import { readInput } from '../ui/prompt.ts';
import { printResults } from '../ui/terminal.ts';

function list({ root, flags }: CommandContext): void {
  const choices = listChoices(root);
  const view = new Draft(root);
  const asked = choices.length && (flags.has('preferred') || flags.has('json')) ? root.names() : [];
  const { files } = findOwners(view, asked, () => new Set(choices.map(({ path }) => baseName(path))));
  const rows = choices.map(({ name, path }) => ({
    name,
    path,
    owner: files.get(view.realPath(path))?.name ?? null,
  }));
  printResults(rows, flags.has('json'), ({ name, path, owner }) =>
    flags.has('preferred') ? `${name}\t${path}\t(owned by: ${owner})` : `${name}\t${path}`,
  );
}

function toSwap(name: string | undefined, path: string | undefined): Swap {
  if (name && path?.startsWith('/')) return { name, path };
  throw new CptError('usage', 'a swap takes a package and an absolute path', {
    hint: '`cpt a` lists the alternatives',
  });
}

/** Takes what `cpt a` and `cpt a -p` print. */
function swapsFromInput(): Swap[] {
  return [...decodeLines(readInput())]
    .filter((line) => line.trim())
    .map((line) => {
      const [, name, path] = /^(\S+)\s+(.*?)(\t\(owned by: \S+\))?\r?$/s.exec(line) ?? [];
      return toSwap(name, path);
    });
}

export const command: Command = {
  operands: '[package] [path]',
  takesInstalled: true,
  flags: [
    { syntax: '-p, --preferred', help: "add each path's present owner" },
    { syntax: '--json', help: 'list in JSON' },
  ],
  access: 'changes',
  async run([name, path], context) {
    if (name === undefined) {
      await warnIfUnfinished(context.root, context.emit);
      return list(context);
    }
    const [{ changeRoot }, { asRootIfNeeded }, { swapAlternatives }] = await Promise.all([
      import('../shared/session.ts'),
      import('../shared/elevate.ts'),
      import('../../root/transaction/changes.ts'),
    ]);
    return asRootIfNeeded(context, async () => {
      const swaps = name === '-' && path === undefined ? swapsFromInput() : [toSwap(name, path)];

      if (swaps.length) await changeRoot(swapAlternatives(swaps), context);
    });
  },
};
