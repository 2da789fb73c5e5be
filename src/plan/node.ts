import {
  type BuiltPackage,
  type Dependency,
  type PackageArchive,
  type PackageId,
  type Recipe,
  runsTests,
} from '../model/recipe.ts';
import { satisfies, type Spec } from '../model/spec.ts';
import type { Catalog } from '../repo/catalog.ts';

/** How a package comes to be there. */
export type Supply =
  | { from: 'recipe'; recipe: Recipe }
  | { from: 'archive'; archive: PackageArchive }
  | { from: 'root' | 'base'; installed: BuiltPackage };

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
  askedAs?: Dependency['kind'];
}

/** Everything that planning reads. It writes nothing. */
export interface PlanInputs {
  catalog: Catalog;
  installed(name: string): BuiltPackage | undefined;
  allInstalled(): BuiltPackage[];
  /** A package of the system that `--base` names, which only builds have. */
  inBase(name: string): BuiltPackage | undefined;
  /** Names that the host supplies. */
  provided: ReadonlySet<string>;
  /** The cached archive that was built from this very recipe, for the C library of the root or of a build. */
  archiveOf(recipe: Recipe, use: 'root' | 'build'): Promise<PackageArchive | undefined>;
  tests: boolean | undefined;
}

export const fromRecipe = (recipe: Recipe): Supply => ({ from: 'recipe', recipe });

export function fromRoot(spec: Spec, inputs: PlanInputs): Supply | undefined {
  const installed = inputs.installed(spec.name);
  return installed && satisfies(installed.id, spec) ? { from: 'root', installed } : undefined;
}

/** What a build finds in place. */
export function fromSystem(spec: Spec, inputs: PlanInputs): Supply | undefined {
  const installed = inputs.inBase(spec.name);
  return (
    fromRoot(spec, inputs) ??
    (installed && satisfies(installed.id, spec) ? { from: 'base', installed } : undefined)
  );
}

export function dependenciesOfRecipe(recipe: Recipe, { tests }: PlanInputs): Dependency[] {
  return recipe.dependencies.filter(({ kind }) => kind !== 'test' || runsTests(recipe, tests));
}
