// Whether a recipe looks at a checkout's history. A wrong yes costs only a longer fetch.
import type { Recipe } from '../model/recipe.ts';
import { CptError } from '../system/errors.ts';
import { isDirectory, readHead } from '../system/files.ts';
import { walkThroughLinks } from '../system/tree.ts';

const ASKS_GIT = /git\b[^\n;&|]*\sdescribe\b/i;
const MAX_SCRIPT_BYTES = 64 * 1024;

/** A recipe whose files cannot be read does not: its build will report that. */
export function readsHistory(recipe: Recipe): boolean {
  try {
    const { directory } = recipe;
    const files = isDirectory(directory)
      ? [...walkThroughLinks(directory)].filter(({ stats }) => stats.isFile())
      : [];
    const texts = [
      ...recipe.instructions().parts.map(({ text, builtIn }) => (builtIn ? '' : text)),
      ...files.map(({ path }) => readHead(`${directory}/${path}`, MAX_SCRIPT_BYTES).toString('latin1')),
    ];
    return texts.some((text) => ASKS_GIT.test(text.replace(/(^|\s)#.*/g, '').replace(/["']|\\\n/g, '')));
  } catch (error) {
    if (error instanceof CptError) return false;
    throw error;
  }
}
