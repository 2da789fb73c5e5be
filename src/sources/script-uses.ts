// What a recipe's script shows it to need of its sources. Each answer only adds, so a wrong yes does no harm.
import { join } from 'node:path';
import type { Recipe } from '../model/recipe.ts';
import { CptError } from '../system/errors.ts';
import { readBytes } from '../system/files.ts';

/** Without comments and quotes. Empty for a recipe that has no script, or whose fault the build will report. */
export function scriptOf(recipe: Recipe): string {
  try {
    const { parts, editable } = recipe.instructions();
    const port = editable && recipe.directory && readBytes(join(recipe.directory, editable.file));
    const text = port ? port.toString() : parts.map((part) => (part.builtIn ? '' : part.text)).join('\n');
    return text.replace(/(^|\s)#.*/g, '').replace(/["']|\\\n/g, '');
  } catch (error) {
    if (error instanceof CptError) return '';
    throw error;
  }
}

const EXPANSION = /\$\{[^}]*\}|\$\([^)]*\)|\$\w+/g;

/** Whether a path in the script may start with the directory `name`, as in `cd p-$2` and `make -C p-1`. */
export function namesDirectory(script: string, name: string): boolean {
  const words = script.replace(EXPANSION, '\0').split(/[\s;&|()<>=]+/);
  return words.some((word, i) => {
    const [first = '', ...below] = word.replace(/^(\.\/|-[CS])+/, '').split('/');
    // Where the name has no version in it, the bare word is more likely the program that is built.
    const isDirectory =
      below.length > 0 || /^(cd|pushd|-C|-S|-d)$/.test(words[i - 1] ?? '') || /\d/.test(name);
    if (!isDirectory || !/[^\0*]/.test(first)) return false;
    const pieces = first
      .split(/[\0*]+/)
      .map((piece) => piece.replace(/[^\w?]/g, '\\$&').replaceAll('?', '.'));
    return pieces.length < 6 && new RegExp(`^${pieces.join('.*')}$`).test(name);
  });
}

/** Whether the script may run `git describe` on the checkout that goes to `destination`. */
export function runsGitDescribe(script: string, destination: string): boolean {
  return [...script.matchAll(/\bgit\b([^\n;&|]*)\sdescribe\b/g)].some(([, options = '']) => {
    const directory = /-C\s+(?:\.\/)?(\w[\w-]*)/.exec(options)?.[1];
    return !directory || !destination || destination.split('/').some((name) => name.startsWith(directory));
  });
}
