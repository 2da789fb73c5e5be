import { isFileSource } from '../../model/recipe.ts';
import { forSoundRecipes } from '../../operations/operands/recipes.ts';
import { SourceFetcher } from '../../sources/fetch.ts';
import type { Command } from '../command.ts';

export const command: Command = {
  operands: '[package...]',
  run(operands, context) {
    const { settings, emit } = context;
    return forSoundRecipes(operands, context, (recipes) =>
      new SourceFetcher(settings, emit).forEach(recipes, 'if-present', ({ id }, fetched) => {
        const unverified = fetched.filter(
          ({ source }) => isFileSource(source) && source.digests.length === 0,
        );
        for (const { source } of unverified)
          emit({ type: 'warning', message: `${source.origin}: ${source.text} has no checksum` });
        emit({ type: 'notice', message: `${id.name}: the sources are here` });
      }),
    );
  },
};
