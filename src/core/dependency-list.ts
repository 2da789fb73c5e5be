// The `depends` of a port or a database entry, and the `dependencies` of a theory package.
import { errorAt } from './errors.ts';
import type { Dependency } from './recipe.ts';
import { tryParseSpec } from './spec.ts';
import type { Line } from './text.ts';

export function parseDependencies(lines: Line[]): Dependency[] {
  return lines.map(({ words: [text, kind, ...extra], origin }) => {
    const spec = tryParseSpec(text);
    if (spec && extra.length === 0 && (kind === undefined || kind === 'make' || kind === 'test')) {
      return { spec, kind: kind ?? 'runtime' };
    }
    const problem = spec
      ? `unexpected ${JSON.stringify([kind, ...extra].join(' '))} after ${text}`
      : `${JSON.stringify(text)} is not a package spec`;
    throw errorAt('invalid-recipe', origin, problem, {
      hint: 'write one dependency a line, then optionally `make` or `test`',
    });
  });
}
