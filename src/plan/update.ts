import { type BuiltPackage, fullVersion, type PackageId, type Recipe } from '../model/recipe.ts';
import { formatSpec, satisfies } from '../model/spec.ts';
import { compareVersions } from '../model/version.ts';
import type { Catalog } from '../repo/catalog.ts';
import { CptError } from '../system/errors.ts';

export interface Upgrade {
  installed: PackageId;
  recipe: Recipe;
}

export interface Updates {
  upgrades: Upgrade[];
  /** Why a package stays as it is although a repository has another version. */
  held: string[];
  /** The recipes that could not be read. */
  failures: CptError[];
}

/** A release that was asked for by its number may be newer than the one that would be chosen. It stays. */
function isAheadOf(recipe: Recipe, id: PackageId, catalog: Catalog): boolean {
  if (!recipe.prebuilt || compareVersions(id.version, recipe.id.version) <= 0) return false;
  // A file of the user's own has no repository. A release that its repository has withdrawn does go back.
  return !id.repository || catalog.best({ ...id, repository: recipe.id.repository }).length > 0;
}

/** As in CPT 7, any other version is an update, a lower one too. A package with no recipe stays. */
export function findUpdates(
  installed: BuiltPackage[],
  catalog: Catalog,
  requested: ReadonlyMap<string, string> = new Map(),
): Updates {
  const held: string[] = [];
  const failures: CptError[] = [];
  const upgrades = new Map<string, Upgrade>();
  for (const { id, prefix } of installed) {
    try {
      const { name } = id;
      const range = requested.get(name);
      const recipe = catalog.find({ name, range }, id.repository);
      const newest = range && catalog.findQuietly({ name }, id.repository)?.id.version;
      if (newest && compareVersions(newest, (recipe?.id ?? id).version) > 0)
        held.push(
          `${name} ${newest} is held back: you asked for ${name}@${range}; \`cpt i ${name}\` lifts that`,
        );
      if (!recipe || fullVersion(recipe.id) === fullVersion(id) || isAheadOf(recipe, id, catalog)) continue;
      upgrades.set(name, { installed: id, recipe: (prefix && recipe.inPrefix?.(prefix)) || recipe });
    } catch (error) {
      if (!(error instanceof CptError)) throw error;
      failures.push(error);
    }
  }

  // Holding one back brings its old needs back, which may hold another.
  for (let before = -1; before < held.length;) {
    before = held.length;
    for (const { id, requires } of installed) {
      const next = upgrades.get(id.name)?.recipe.dependencies.filter(({ kind }) => kind === 'runtime');
      for (const spec of next?.map((dependency) => dependency.spec) ?? requires) {
        const upgrade = upgrades.get(spec.name);
        if (!upgrade || satisfies(upgrade.recipe.id, spec)) continue;
        upgrades.delete(spec.name);
        held.push(`${spec.name} is held back: ${id.name} needs ${formatSpec(spec)}`);
      }
    }
  }
  return { upgrades: [...upgrades.values()], held, failures };
}
