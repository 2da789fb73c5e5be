// The graph of whole repositories, in which a recipe counts before what is installed.
import type { Repository } from '../formats/format.ts';
import type { PackageId, Recipe } from '../model/recipe.ts';
import { meets, type Related, relatedOf } from '../model/relations.ts';
import type { Spec } from '../model/spec.ts';
import type { Catalog } from '../repo/catalog.ts';
import { notOffered, recipeMeeting, recipesDeclaring } from '../repo/providers.ts';
import { isStray, SYSTEM } from '../repo/repositories.ts';
import { unlessBug } from '../system/errors.ts';
import { BuildGraph, type BuildNode } from './build-graph.ts';
import { fromRecipe, fromSystem, type PlanInputs } from './node.ts';

/** A bad line is the failure of its own package. */
export function soundRelations(recipes: Recipe[]): Related[] {
  return recipes.map((recipe) => {
    try {
      return relatedOf(recipe);
    } catch (error) {
      unlessBug(error);
      return { id: recipe.id };
    }
  });
}

/** The recipe for a dependency. Of its providers, one that was `named` or is installed comes before the very name. */
export function recipeFor(
  spec: Spec,
  by: PackageId,
  inputs: PlanInputs,
  named: Related[] = [],
): Recipe | undefined {
  const providers = [...named, ...inputs.related()].filter((each) => meets(each, spec));
  const isOwn =
    providers.length === 0 || named.some(({ id }) => id.name === spec.name) || inputs.installed(spec.name);
  const favoured = isOwn ? [] : providers.map(({ id }) => id.name).filter((name) => name !== by.name);
  return recipeMeeting(spec, inputs.catalog, favoured, by);
}

/** For a picture of the tree, which nothing that is broken may stop. Where there is a choice, all the providers. */
export function recipesShownFor(
  spec: Spec,
  by: PackageId,
  inputs: PlanInputs,
  named: Related[] = [],
): Recipe[] {
  try {
    return [recipeFor(spec, by, inputs, named) ?? []].flat();
  } catch (error) {
    unlessBug(error);
    const own = inputs.catalog.findQuietly(spec, by.repository);
    return own ? [own] : recipesDeclaring('provides', spec.name, inputs.catalog);
  }
}

export function graphOfTree(inputs: PlanInputs, targets: Recipe[] = []): BuildGraph {
  const named = soundRelations(targets);
  const { catalog, provided } = inputs;
  // Unless `system` is asked for, it is no part of the tree, and only supplies what is missing.
  const buildsSystem =
    targets.some(({ id }) => id.repository === SYSTEM) ||
    catalog.repositories.listed.some(({ name }) => name === SYSTEM);
  return new BuildGraph(inputs, (spec, by) => {
    if (provided.has(spec.name)) return undefined;
    const recipe = by.present ? undefined : recipeFor(spec, by.id, inputs, named);
    const isOfTree = recipe && (buildsSystem || recipe.id.repository !== SYSTEM);
    const supply = (!isOfTree && fromSystem(spec, inputs)) || (recipe && fromRecipe(recipe));
    if (!supply) throw notOffered(spec, catalog);
    return supply;
  });
}

/** What cannot be read is a node that fails. */
function attempt(id: Omit<PackageId, 'release'>, load: () => BuildNode[]): BuildNode[] {
  try {
    return load();
  } catch (error) {
    return [{ id: { ...id, release: '1' }, problem: unlessBug(error), needs: [] }];
  }
}

/** Every version of every source package, unless a better repository has the same; of a prebuilt one, the newest. */
export function everyPackage(graph: BuildGraph, catalog: Catalog): BuildNode[] {
  const taken = new Set<string>();
  const nodesOf = (repository: Repository, name: string): BuildNode[] => {
    if (!['cpt', 'theory'].includes(repository.format)) {
      // One that has no asset for this machine is not this machine's to stage.
      const recipe = catalog.find({ name, repository: repository.name });
      return recipe ? [graph.nodeOf(fromRecipe(recipe))] : [];
    }
    return catalog.offered(repository, name).flatMap((candidate) => {
      const { version, defect, directory } = candidate;
      if (taken.has(`${name}#${version}`) || (defect && isStray(repository, directory))) return [];
      taken.add(`${name}#${version}`);
      return attempt({ name, version, repository: repository.name }, () => {
        if (defect) throw defect;
        return [graph.nodeOf(fromRecipe(catalog.load(candidate)))];
      });
    });
  };
  return catalog.repositories
    .whole()
    .flatMap((repository) =>
      [...new Set(repository.list().map(({ name }) => name))].flatMap((name) =>
        attempt({ name, version: '', repository: repository.name }, () => nodesOf(repository, name)),
      ),
    );
}
