// The installed packages whose place another is to take.
import type { PackageId, Recipe } from '../model/recipe.ts';
import { relatedOf } from '../model/relations.ts';
import type { Catalog } from '../repo/catalog.ts';
import { recipesDeclaring } from '../repo/providers.ts';

/** A repository cannot take a package away from one that is searched before it. */
function successorsOf({ name, repository }: PackageId, catalog: Catalog): Recipe[] {
  const successors = recipesDeclaring('replaces', name, catalog);
  const own = successors.length ? catalog.findQuietly({ name }, repository) : undefined;
  const rank = ({ id }: Recipe): number => catalog.searched.findIndex((each) => each.name === id.repository);
  return successors.filter((recipe) => !own || rank(recipe) <= rank(own));
}

/** Whether one update after another would come back to it. */
function leadsBack(id: PackageId, catalog: Catalog): boolean {
  const reached = new Set(successorsOf(id, catalog));
  for (const recipe of reached) for (const next of successorsOf(recipe.id, catalog)) reached.add(next);
  return [...reached].some((recipe) => recipe.id.name === id.name);
}

/** The recipe that replaces the package, or why none of those that say so does. */
export function findSuccessor(
  id: PackageId,
  catalog: Catalog,
  isInstalled: (name: string) => boolean,
): { recipe?: Recipe; objection?: string } {
  const all = successorsOf(id, catalog);
  const installed = all.find((recipe) => isInstalled(recipe.id.name));
  const [recipe, second] = installed ? [installed] : all;
  if (!recipe) return {};
  // A bad line is this package's failure, and not that of the whole plan.
  relatedOf(recipe);
  const names = all.map((each) => each.id.name).join(', ');
  if (second)
    return { objection: `several packages replace it: ${names}; choose with \`cpt i --replace NAME\`` };
  return leadsBack(id, catalog) ? { objection: `it and ${names} replace each other` } : { recipe };
}
