import type { PackageArchive, Recipe } from '../../core/recipe.ts';
import { satisfies } from '../../core/spec.ts';
import type { World } from '../../plan/node.ts';
import type { Catalog } from '../../repo/catalog.ts';
import type { Context } from '../command.ts';

export async function findPublished(recipe: Recipe, context: Context): Promise<PackageArchive | undefined> {
  if (!context.settings.binaryCache) return undefined;
  const { openBinaryCache } = await import('../../bulk/binary-cache/client.ts');
  return (await openBinaryCache(context))?.fetchFor(recipe);
}

/** What planning reads. `built` holds the archives that this run has made or chosen. */
export function worldOf(
  catalog: Catalog,
  context: Context,
  built = new Map<string, PackageArchive>(),
): World {
  const { settings, root, emit } = context;
  const cached = new Map<Recipe, PackageArchive | undefined>();
  return {
    catalog,
    provided: root.provided(settings.provided),
    tests: settings.tests,
    installed: (name) => root.entry(name),
    allInstalled: () => root.entries(),
    async archiveOf(recipe) {
      const archive = built.get(recipe.id.name);
      if (archive && satisfies(archive.id, recipe.id)) return archive;
      if (!cached.has(recipe)) {
        const { findArchive } = await import('../../archive/cache.ts');
        cached.set(
          recipe,
          (await findArchive(recipe, settings, emit)) ?? (await findPublished(recipe, context)),
        );
      }
      return cached.get(recipe);
    },
  };
}
