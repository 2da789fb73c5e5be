// Whether a recipe looks at a checkout's history. A wrong yes costs only a longer fetch.
import type { Recipe } from '../model/recipe.ts';
import { CptError } from '../system/errors.ts';
import { isDirectory, readHead } from '../system/files.ts';
import { walkThroughLinks } from '../system/tree.ts';

const DESCRIBE_CALLS = /git\b[^\n;&|]*\sdescribe\b/gi;
const MAX_SCRIPT_BYTES = 64 * 1024;

function callsIn(script: string): string[] {
  const code = script.replace(/(^|\s)#.*/g, '').replace(/["']|\\\n/g, '');
  return code.match(DESCRIBE_CALLS) ?? [];
}

const directoryOf = (call: string): string | undefined => /^git -C (\S+) describe$/.exec(call)?.[1];

/**
 * A call that names one of `otherCheckouts` does not count.
 * Nor does a recipe whose files cannot be read: its build will report that.
 */
export function readsHistory(recipe: Recipe, otherCheckouts: string[]): boolean {
  try {
    const { directory } = recipe;
    const files = isDirectory(directory)
      ? [...walkThroughLinks(directory)].filter(({ stats }) => stats.isFile())
      : [];
    const texts = [
      ...recipe.instructions().parts.map(({ text, builtIn }) => (builtIn ? '' : text)),
      ...files.map(({ path }) => readHead(`${directory}/${path}`, MAX_SCRIPT_BYTES).toString('latin1')),
    ];
    return texts
      .flatMap(callsIn)
      .some((call) => !otherCheckouts.some((other) => other === directoryOf(call)));
  } catch (error) {
    if (error instanceof CptError) return false;
    throw error;
  }
}
