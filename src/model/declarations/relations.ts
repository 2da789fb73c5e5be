// `provides`, `conflicts` and `replaces`.
import { errorAt } from '../../system/errors.ts';
import type { Line } from '../../system/text.ts';
import type { Recipe, Relations } from '../recipe.ts';
import { isPackageName, type Spec, tryParseBounded } from '../spec.ts';

const HINTS = {
  provides: 'write one name a line, with no version',
  conflicts: 'write one name a line, or a range such as `zlib<1.3`',
  replaces: 'write one name a line, with no version',
};

export function tryParseConflict(text: string): Spec | undefined {
  return tryParseBounded(text) ?? (isPackageName(text) && !/[<=]/.test(text) ? { name: text } : undefined);
}

/** `awk=5` is a valid name, but was surely meant as a version. */
const tryParseName = (text: string): Spec | undefined =>
  isPackageName(text) && !/[<=]\d/.test(text) ? { name: text } : undefined;

function parseLine(file: keyof typeof HINTS, { words, origin }: Line, own: string): Spec {
  const [text, ...rest] = words;
  const spec = (file === 'conflicts' ? tryParseConflict : tryParseName)(text);
  if (spec && rest.length === 0 && spec.name !== own) return spec;
  const problem = rest.length
    ? `unexpected ${JSON.stringify(rest.join(' '))} after ${text}`
    : spec
      ? `${own} is this package itself`
      : `${JSON.stringify(text)} is not a name${file === 'conflicts' ? ' or a range' : ''}`;
  throw errorAt('invalid-recipe', origin, problem, { hint: HINTS[file] });
}

export function readRelations(recipe: Recipe): Relations {
  const { provides, conflicts, replaces } = recipe.declarations();
  const own = recipe.id.name;
  return {
    provides: provides?.map((line) => parseLine('provides', line, own).name),
    conflicts: conflicts?.map((line) => parseLine('conflicts', line, own)),
    replaces: replaces?.map((line) => parseLine('replaces', line, own).name),
  };
}
