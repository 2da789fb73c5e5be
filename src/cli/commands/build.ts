import type { Command } from '../command.ts';
import { buildRecipes } from '../shared/building.ts';
import { BUILD_FLAGS } from '../shared/flags.ts';
import { installTargets } from '../shared/installing.ts';
import { findRecipes, openCatalog } from '../shared/recipes.ts';
import { recoverFirst } from '../shared/session.ts';
import { confirm } from '../ui/prompt.ts';

export const command: Command = {
  operands: '[package...]',
  flags: [
    ...BUILD_FLAGS,
    { syntax: '--check-reproducible', help: 'build twice, and name the files that differ' },
  ],
  access: 'changes',
  async run(operands, context) {
    await recoverFirst(context, 'without waiting');
    const catalog = openCatalog(context);
    const recipes = await findRecipes(operands, catalog, context);
    const built = await buildRecipes(recipes, catalog, context);
    if (!built || context.flags.has('check-reproducible')) return 0;

    const names = recipes.map(({ id }) => id.name).join(' ');
    if (recipes.length > 1 && (!context.settings.prompt || (await confirm(`Install ${names}?`)))) {
      return installTargets(recipes, catalog, context, { built });
    }
    context.emit({ type: 'notice', message: `to install, run: ${['cpt i', ...operands].join(' ')}` });
    return 0;
  },
};
