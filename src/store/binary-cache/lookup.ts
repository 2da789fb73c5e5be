import type { PackageArchive, Recipe } from '../../model/recipe.ts';
import type { Context } from '../../root/context.ts';
import type { Published } from './signed-index.ts';

/** Loads the network's code only where there is a binary cache. */
export async function findPublished(
  recipe: Recipe,
  context: Context,
  wanted: Pick<Published, 'libc' | 'key' | 'portableKey'>,
): Promise<PackageArchive | undefined> {
  if (!context.settings.binaryCache) return undefined;
  const { openBinaryCache } = await import('./client.ts');
  return (await openBinaryCache(context))?.fetchFor(recipe, wanted);
}
