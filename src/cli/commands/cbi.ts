import type { Command } from '../command.ts';
import { DIALECT_FLAGS, writeChecksums } from '../shared/checksums.ts';
import { BUILD_FLAGS } from '../shared/flags.ts';
import { forSoundRecipes } from '../shared/recipes.ts';
import { command as buildAndInstall } from './bi.ts';

export const command: Command = {
  ...buildAndInstall,
  flags: [...DIALECT_FLAGS, ...BUILD_FLAGS],
  async run(operands, context) {
    if (!context.settings.dryRun)
      await forSoundRecipes(operands, context, (recipes) => writeChecksums(recipes, context));
    return buildAndInstall.run(operands, context);
  },
};
