// What to build and what to install, as values.
import { postOrder } from '../model/graph.ts';
import type { Dependency, PackageArchive, Recipe } from '../model/recipe.ts';
import { satisfies } from '../model/spec.ts';
import { conflictWithInstalled, type Request } from './explain.ts';
import { fromRecipe, fromRoot, fromSystem, type PlanInputs, type PlanNode, type Supply } from './node.ts';
import { solve } from './solve.ts';

export interface Plan {
  /** Every package involved, dependencies first. */
  nodes: PlanNode[];
  /** Those that have to be built, in order. */
  builds: PlanNode[];
  /** Those that go into the root, in order. */
  installs: PlanNode[];
}

async function builtIfPossible(recipe: Recipe, inputs: PlanInputs, use: 'root' | 'build'): Promise<Supply> {
  const archive = await inputs.archiveOf(recipe, use);
  return archive ? { from: 'archive', archive } : fromRecipe(recipe);
}

/** Takes what is installed, else what is built, and builds only the rest. */
function solveCheaply(
  targets: Supply[],
  inputs: PlanInputs,
  goal: 'install' | 'build',
  force = false,
): Promise<PlanNode[]> {
  // Whether a package is to go into the root, and whether a build is to see it.
  const uses = new Map<PlanNode, { root: boolean; build: boolean }>();
  const useOf = (by: PlanNode, kind?: Dependency['kind']): { root: boolean; build: boolean } => {
    const above =
      uses.get(by) ??
      (by.askedBy ? useOf(by.askedBy, by.askedAs) : { root: goal === 'install', build: false });
    uses.set(by, above);
    return { root: above.root && kind === 'runtime', build: above.build || by.supply.from === 'recipe' };
  };
  const supply = async ({ spec, by, kind }: Request): Promise<Supply | undefined> => {
    const use = useOf(by, kind);
    const present = (use.root ? fromRoot : fromSystem)(spec, inputs);
    const recipe = present ? undefined : inputs.catalog.find(spec, by.id.repository);
    return recipe ? builtIfPossible(recipe, inputs, use.build ? 'build' : 'root') : present;
  };
  return solve(targets, inputs, { supply, force });
}

const needsBuild = (node: PlanNode): boolean => node.supply.from === 'recipe';

/** The packages and all they need, whatever is installed or built already. */
export function planOrder(recipes: Recipe[], inputs: PlanInputs): Promise<PlanNode[]> {
  const supply = ({ spec, by }: Request): Promise<Supply | undefined> => {
    const recipe = inputs.catalog.find(spec, by.id.repository);
    return Promise.resolve(recipe ? fromRecipe(recipe) : fromRoot(spec, inputs));
  };
  return solve(recipes.map(fromRecipe), inputs, { supply });
}

/** The solver stops at installed packages, yet a target may reach another through one. */
function orderThroughInstalled(recipes: Recipe[], inputs: PlanInputs): Recipe[] {
  const named = new Map(recipes.map((recipe) => [recipe.id.name, recipe]));
  if (named.size < 2) return recipes;
  const edges = (name: string): string[] =>
    named.get(name)?.dependencies.map(({ spec }) => spec.name) ??
    inputs.installed(name)?.requires.map((spec) => spec.name) ??
    [];
  const position = new Map(postOrder(named.keys(), { edges }).map((name, index) => [name, index]));
  return recipes.toSorted((a, b) => (position.get(a.id.name) ?? 0) - (position.get(b.id.name) ?? 0));
}

/** Builds the recipes even if they are built already. */
export async function planBuild(recipes: Recipe[], inputs: PlanInputs): Promise<Plan> {
  const nodes = await solveCheaply(orderThroughInstalled(recipes, inputs).map(fromRecipe), inputs, 'build');
  return { nodes, builds: nodes.filter(needsBuild), installs: [] };
}

/** A package that stays may need the very version that is to be replaced. */
function checkInstalledNeeds(installs: PlanNode[], inputs: PlanInputs): void {
  const replacing = new Map(
    installs.filter(({ id }) => inputs.installed(id.name)).map((node) => [node.id.name, node]),
  );
  for (const { id, requires } of replacing.size ? inputs.allInstalled() : []) {
    for (const spec of replacing.has(id.name) ? [] : requires) {
      const node = replacing.get(spec.name);
      if (node && !satisfies(node.id, spec) && fromRoot(spec, inputs))
        throw conflictWithInstalled(id.name, spec, node);
    }
  }
}

export async function planInstall(
  targets: (Recipe | PackageArchive)[],
  inputs: PlanInputs,
  force: boolean,
): Promise<Plan> {
  const supplies: Supply[] = [];
  for (const target of targets) {
    supplies.push(
      'path' in target ? { from: 'archive', archive: target } : await builtIfPossible(target, inputs, 'root'),
    );
  }
  const nodes = await solveCheaply(supplies, inputs, 'install', force);
  const needed = new Set(
    postOrder(
      nodes.filter((node) => !node.askedBy),
      { edges: (node) => node.edges.filter((edge) => edge.kind === 'runtime').map((edge) => edge.to) },
    ),
  );
  const installs = nodes.filter((node) => needed.has(node) && !('installed' in node.supply));
  if (!force) checkInstalledNeeds(installs, inputs);
  return { nodes, builds: nodes.filter(needsBuild), installs };
}

export const recipesOf = (nodes: PlanNode[]): Recipe[] =>
  nodes.flatMap(({ supply }) => (supply.from === 'recipe' ? [supply.recipe] : []));

export const archivesOf = ({ installs }: Plan): PackageArchive[] =>
  installs.flatMap(({ supply }) => (supply.from === 'archive' ? [supply.archive] : []));

/** Staging a prebuilt package is part of installing it, and no build to the user. */
export function withoutStaging(plan: Plan): Plan {
  return {
    ...plan,
    builds: plan.builds.filter(({ supply }) => supply.from !== 'recipe' || !supply.recipe.prebuilt),
  };
}
