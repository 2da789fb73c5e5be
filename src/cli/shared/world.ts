import type { PackageArchive, Recipe } from '../../model/recipe.ts';
import { satisfies } from '../../model/spec.ts';
import type { PlanInputs } from '../../plan/node.ts';
import type { Catalog } from '../../repo/catalog.ts';
import type { CommandContext } from '../command.ts';

export async function findPublished(
  recipe: Recipe,
  context: CommandContext,
): Promise<PackageArchive | undefined> {
  if (!context.settings.binaryCache) return undefined;
  const { openBinaryCache } = await import('../../store/binary-cache/client.ts');
  return (await openBinaryCache(context))?.fetchFor(recipe);
}

/** What planning reads. `built` holds the archives that this run has made or chosen. */
export function planInputs(
  catalog: Catalog,
  context: CommandContext,
  built = new Map<string, PackageArchive>(),
): PlanInputs {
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
        const { findArchive } = await import('../../store/archives.ts');
        cached.set(
          recipe,
          (await findArchive(recipe, settings, emit)) ?? (await findPublished(recipe, context)),
        );
      }
      return cached.get(recipe);
    },
  };
}
