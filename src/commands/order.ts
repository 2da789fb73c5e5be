import { collectAtOnce } from '../core/engine.ts';
import { planOrder } from '../plan/plans.ts';
import { printResults } from '../ui/terminal.ts';
import type { Command } from './command.ts';
import { TEST_FLAGS } from './shared/flags.ts';
import { findRecipes, openCatalog } from './shared/recipes.ts';
import { worldOf } from './shared/world.ts';

export const command: Command = {
  operands: '[package...]',
  flags: TEST_FLAGS,
  access: 'query',
  async run(operands, context) {
    collectAtOnce();
    const catalog = openCatalog(context);
    const nodes = await planOrder(await findRecipes(operands, catalog, context), worldOf(catalog, context));
    printResults(
      nodes.map(({ id }) => id),
      context.flags.has('json'),
      ({ name }) => name,
    );
  },
};
