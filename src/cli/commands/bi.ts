import type { Command } from '../command.ts';
import { buildAndInstall } from '../shared/building.ts';
import { BUILD_FLAGS } from '../shared/flags.ts';
import { findRecipes, openCatalog } from '../shared/recipes.ts';
import { recoverFirst } from '../shared/session.ts';

export const command: Command = {
  operands: '[package...]',
  flags: BUILD_FLAGS,
  access: 'changes',
  async run(operands, context) {
    await recoverFirst(context);
    const catalog = openCatalog(context);
    return buildAndInstall(await findRecipes(operands, catalog, context), catalog, context);
  },
};
