import { digestFile } from '../core/digest.ts';
import { oneOf } from '../core/settings.ts';
import { SourceFetcher } from '../sources/fetch.ts';
import { writeOut } from '../ui/terminal.ts';
import type { Command } from './command.ts';
import { forSoundRecipes } from './shared/recipes.ts';

export const command: Command = {
  operands: '[package...]',
  flags: [
    { syntax: '-s, --sha256', help: 'write SHA-256, whatever the port has now' },
    { syntax: '--dialect <name>', help: 'write sha256, blake3 or kiss' },
  ],
  run(operands, context) {
    const { settings, emit, flags } = context;
    const asked = flags.get('dialect') ?? (flags.has('sha256') ? 'sha256' : undefined);
    const dialect = asked === undefined ? undefined : oneOf('--dialect', asked, ['sha256', 'blake3', 'kiss']);

    return forSoundRecipes(operands, context, (recipes) =>
      new SourceFetcher(settings, emit).forEach(recipes, 'ignored', async (recipe, fetched) => {
        const paths = new Map(fetched.map(({ source, path }) => [source.origin, path]));
        const { text, changed } = await recipe.recordChecksums({
          dialect,
          digestOf: ({ origin }, algorithm) => digestFile(paths.get(origin) ?? origin, algorithm),
        });
        writeOut(text);
        emit({
          type: 'notice',
          message: `${recipe.id.name}: checksums ${changed ? 'written' : 'unchanged'}`,
        });
      }),
    );
  },
};
