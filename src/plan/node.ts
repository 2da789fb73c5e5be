import type { BuiltPackage, Dependency, PackageArchive, PackageId, Recipe } from '../model/recipe.ts';
import type { Catalog } from '../repo/catalog.ts';

/** How a package comes to be there. */
export type Supply =
  | { from: 'recipe'; recipe: Recipe }
  | { from: 'archive'; archive: PackageArchive }
  | { from: 'root'; installed: BuiltPackage };

export function idOf(supply: Supply): PackageId {
  return (
    supply.from === 'recipe' ? supply.recipe : supply.from === 'archive' ? supply.archive : supply.installed
  ).id;
}

export interface Edge {
  kind: Dependency['kind'];
  to: PlanNode;
}

/** One package of a solved graph. A graph has one node for each name. */
export interface PlanNode {
  id: PackageId;
  supply: Supply;
  edges: Edge[];
  /** The package that first asked for it. Absent for one that the user named. */
  askedBy?: PlanNode;
}

/** Everything that planning reads. It writes nothing. */
export interface PlanInputs {
  catalog: Catalog;
  installed(name: string): BuiltPackage | undefined;
  allInstalled(): BuiltPackage[];
  /** Names that the host supplies. */
  provided: ReadonlySet<string>;
  /** The cached archive that was built from this very recipe. */
  archiveOf(recipe: Recipe): Promise<PackageArchive | undefined>;
  tests: boolean | undefined;
}
