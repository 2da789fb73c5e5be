import { createHash } from 'node:crypto';
import { encodeBytes } from './bytes.ts';
import { sha256File } from './digest.ts';
import type { Recipe } from './recipe.ts';
import { plainMode, walkThroughLinks } from './tree.ts';

/** Changes when any file of the recipe or of its libraries does, but not when cpt itself does. */
export function recipeDigest(recipe: Recipe): string {
  const hash = createHash('sha256');
  const add = (...fields: string[]): void => void hash.update(encodeBytes(`${fields.join('\0')}\0`));

  add(recipe.id.repository ?? '', JSON.stringify(recipe.dependencies));
  for (const part of recipe.instructions().parts) if (!part.builtIn) add(part.title, part.text);
  for (const { path, stats } of walkThroughLinks(recipe.directory)) {
    if (stats.isFile())
      add(path, String(plainMode(stats)), sha256File(`${recipe.directory}/${path}`, stats.size));
  }
  return hash.digest('hex');
}
