import { CptError } from '../core/errors.ts';
import { type BuiltPackage, fullVersion, type PackageId, type Recipe } from '../core/recipe.ts';
import { formatSpec, satisfies } from '../core/spec.ts';
import type { Catalog } from '../repo/catalog.ts';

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

/** As in CPT 7, any other version is an update, a lower one too. A package with no recipe stays. */
export function findUpdates(installed: BuiltPackage[], catalog: Catalog): Updates {
  const failures: CptError[] = [];
  const upgrades = new Map<string, Upgrade>();
  for (const { id } of installed) {
    try {
      const recipe = catalog.find({ name: id.name }, id.repository);
      if (recipe && fullVersion(recipe.id) !== fullVersion(id))
        upgrades.set(id.name, { installed: id, recipe });
    } catch (error) {
      if (!(error instanceof CptError)) throw error;
      failures.push(error);
    }
  }

  // Holding one back brings its old needs back, which may hold another.
  const held: string[] = [];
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
