import { forSoundRecipes, openCatalog } from '../../operations/operands/recipes.ts';
import { listPackages } from '../../repo/repositories.ts';
import { CptError } from '../../system/errors.ts';
import { DIALECT_FLAGS, writeChecksums } from '../checksums.ts';
import type { Command } from '../command.ts';
import { REFETCH_FLAG } from '../flags.ts';

export const command: Command = {
  operands: '[package...]',
  flags: [
    ...DIALECT_FLAGS,
    { syntax: '--all', help: 'every package of every repository' },
    { syntax: '--check', help: 'write nothing, and fail if anything would change' },
    REFETCH_FLAG,
  ],
  run(operands, context) {
    const all = context.flags.has('all');
    if (all && operands.length) throw new CptError('usage', '--all takes no packages');
    const wanted = all
      ? openCatalog(context)
          .repositories.whole()
          .flatMap(listPackages)
          .map(({ path }) => path)
      : operands;
    if (all && wanted.length === 0) return undefined;
    return forSoundRecipes(wanted, context, (recipes) => writeChecksums(recipes, context));
  },
};
