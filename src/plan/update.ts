import { memberOf } from '../model/family.ts';
import { type BuiltPackage, fullVersion, type PackageId, type Recipe } from '../model/recipe.ts';
import { combineSpecs, formatSpec, satisfies, type Spec } from '../model/spec.ts';
import { compareVersions } from '../model/version.ts';
import type { Catalog } from '../repo/catalog.ts';
import { isBundledRecipe } from '../repo/repositories.ts';
import type { Root } from '../root/database/root.ts';
import { CptError } from '../system/errors.ts';
import { findSuccessor } from './replacements.ts';

export interface Upgrade {
  installed: PackageId;
  /** Of another name, if it replaces the package. */
  recipe: Recipe;
}

export interface Updates {
  upgrades: Upgrade[];
  /** Why a package stays as it is although a repository has another version. */
  held: string[];
  /** Why a package does not follow the recipe of another repository than its own. */
  strayed: string[];
  /** The packages that no repository offers. */
  orphaned: string[];
  /** The recipes of the packages that are up to date. */
  current: Recipe[];
  /** The recipes that could not be read. */
  failures: CptError[];
}

/** A release that was asked for by its number may be newer than the one that would be chosen. It stays. */
function isAheadOf(recipe: Recipe, id: PackageId, catalog: Catalog): boolean {
  if (!recipe.prebuilt || compareVersions(id.version, recipe.id.version) <= 0) return false;
  // A file of the user's own has no repository. A release that its repository has withdrawn does go back.
  return !id.repository || catalog.best({ ...id, repository: recipe.id.repository }).length > 0;
}

/** The user's own `core` may have been left out of the search, and the bundled one has the same name. */
function cameFromBundled({ id, inputs, isBundled }: BuiltPackage, recipe: Recipe, root: Root): boolean {
  if (id.repository !== recipe.id.repository) return false;
  // An older entry does not say, but no bundled package is a port or has gone back a version.
  return inputs
    ? !!isBundled
    : !root.readEntryFile(id.name, 'build') && compareVersions(id.version, recipe.id.version) <= 0;
}

/** Why the package must not follow this recipe, which is of another repository than its own. */
export function reasonToStay(
  installed: BuiltPackage,
  recipe: Recipe,
  catalog: Catalog,
  root: Root,
): string | undefined {
  const { name, repository } = installed.id;
  const move = `\`cpt i ${name}::${recipe.id.repository}\` moves it there`;
  if (isBundledRecipe(recipe) && !cameFromBundled(installed, recipe, root))
    return `only cpt's bundled repository ${recipe.id.repository} has it, and it did not come from there; ${move}`;
  const isLost =
    repository &&
    catalog.repositories.missing.length &&
    !catalog.searched.some((each) => each.name === repository);
  return isLost ? `its repository ${repository} is missing` : undefined;
}

/** Keeps each upgrade to what the other packages ask of it. Returns why. */
function narrowUpgrades(
  upgrades: Map<string, Upgrade>,
  installed: BuiltPackage[],
  catalog: Catalog,
): string[] {
  const held: string[] = [];
  const wishes = new Map<string, Spec[]>();
  // Holding one back brings its old needs back, which may hold another.
  for (let before = -1; before < held.length;) {
    before = held.length;
    for (const { id, requires } of installed) {
      const next = upgrades.get(id.name)?.recipe.dependencies.filter(({ kind }) => kind === 'runtime');
      for (const spec of next?.map((dependency) => dependency.spec) ?? requires) {
        const { name } = spec;
        const upgrade = upgrades.get(name);
        if (!upgrade || satisfies(upgrade.recipe.id, spec)) continue;
        const all = [...(wishes.get(name) ?? [{ name, repository: upgrade.recipe.id.repository }]), spec];
        const within = spec.bounds && catalog.findQuietly(combineSpecs(name, all));
        // Where no version will do, it is the dependent that has to wait.
        if (spec.bounds && !within && !satisfies(upgrade.installed, spec)) continue;
        wishes.set(name, all);
        const isStep = within && compareVersions(fullVersion(within.id), fullVersion(upgrade.installed)) > 0;
        if (isStep && satisfies(within.id, spec)) upgrades.set(name, { ...upgrade, recipe: within });
        else upgrades.delete(name);
        const what = isStep ? `${name} ${upgrade.recipe.id.version}` : name;
        held.push(`${what} is held back: ${id.name} needs ${formatSpec(spec)}`);
      }
    }
  }
  return held;
}

/** Of a split, which follows what was asked of its main package. */
function mainRecipeOf({ id, family }: BuiltPackage, root: Root, catalog: Catalog): Recipe | undefined {
  if (!family || family.main === id.name) return undefined;
  const asked = (list: Map<string, string>): string | undefined => list.get(family.main) ?? list.get(id.name);
  const spec = {
    name: family.main,
    range: asked(root.requested()),
    repository: asked(root.namedRepositories()),
  };
  return catalog.findQuietly(spec, id.repository);
}

/** As in CPT 7, any other version is an update, a lower one too. A package with no recipe stays. */
export function findUpdates(root: Root, catalog: Catalog): Updates {
  const [installed, requested, named] = [root.entries(), root.requested(), root.namedRepositories()];
  const updates: Updates = { upgrades: [], held: [], strayed: [], orphaned: [], current: [], failures: [] };
  const { held, strayed, orphaned, current, failures } = updates;
  const upgrades = new Map<string, Upgrade>();
  const replacements: Upgrade[] = [];
  const holds = root.held();
  for (const entry of installed) {
    try {
      const { id, prefix } = entry;
      const { name } = id;
      const [range, repository] = [requested.get(name), named.get(name)];
      const main = mainRecipeOf(entry, root, catalog);
      const found =
        (main && memberOf(main, name)) ?? catalog.find({ name, range, repository }, id.repository);
      const recipe = (prefix && found?.inPrefix?.(prefix)) || found;
      const newest = range && catalog.findQuietly({ name, repository }, id.repository)?.id.version;
      if (newest && compareVersions(newest, (recipe?.id ?? id).version) > 0)
        held.push(
          `${name} ${newest} is held back: you asked for ${name}@${range}; \`cpt i ${name}\` lifts that`,
        );

      const offer = (next: Recipe): void => {
        const upgrade = { installed: id, recipe: next };
        if (holds.has(name))
          held.push(
            `${name} is held at ${fullVersion(id)}, so ${next.id.name} ${fullVersion(next.id)} is held back; \`cpt unhold ${name}\` ends that`,
          );
        else if (next.id.name === name) upgrades.set(name, upgrade);
        else replacements.push(upgrade);
      };

      const successor = repository ? {} : findSuccessor(id, catalog, (other) => !!root.idOf(other));
      // The files of a split that is no more go back to the main package.
      if (!found && main && fullVersion(main.id) !== fullVersion(id)) successor.recipe ??= main;
      const objection = successor.recipe
        ? reasonToStay(entry, successor.recipe, catalog, root)
        : successor.objection;
      if (objection) held.push(`${name} is not replaced: ${objection}`);
      else if (successor.recipe) offer(successor.recipe);

      const stays = recipe && reasonToStay(entry, recipe, catalog, root);
      if (stays) strayed.push(`${name} stays as it is: ${stays}`);
      else if (!recipe) orphaned.push(...(successor.recipe ? [] : [formatSpec({ name, repository })]));
      else if (fullVersion(recipe.id) === fullVersion(id)) current.push(recipe);
      else if (!isAheadOf(recipe, id, catalog)) offer(recipe);
    } catch (error) {
      if (!(error instanceof CptError)) throw error;
      failures.push(error);
    }
  }

  held.push(...narrowUpgrades(upgrades, installed, catalog));
  return { ...updates, upgrades: [...upgrades.values(), ...replacements] };
}
