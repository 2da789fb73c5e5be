import { scratchShell } from '../../builder/shell.ts';
import type { Command } from '../command.ts';
import { SHELL_FLAGS } from '../shared/flags.ts';
import { archivesOf, provideArchives } from '../shared/providing.ts';
import { findRecipes, openCatalog } from '../shared/recipes.ts';

export const command: Command = {
  operands: '[package...]',
  flags: [{ syntax: '-r, --redownload', help: 'does nothing, since there is no root image' }, ...SHELL_FLAGS],
  async run(operands, context) {
    const catalog = openCatalog(context);
    const recipes = operands.length ? await findRecipes(operands, catalog, context) : [];
    const plan = await provideArchives(recipes, catalog, context, {});
    return scratchShell(context, archivesOf(plan), context.flags.get('command'));
  },
};
