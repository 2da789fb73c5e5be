// What to build and what to install, as values.
import { postOrder } from '../model/graph.ts';
import type { PackageArchive, Recipe } from '../model/recipe.ts';
import { satisfies, type Spec } from '../model/spec.ts';
import { conflictWithInstalled } from './explain.ts';
import type { PlanInputs, PlanNode, Supply } from './node.ts';
import { solve } from './solve.ts';

export interface Plan {
  /** Every package involved, dependencies first. */
  nodes: PlanNode[];
  /** Those that have to be built, in order. */
  builds: PlanNode[];
  /** Those that go into the root, in order. */
  installs: PlanNode[];
  /** Archives that every build is to see, whether its recipe names them or not. */
  overlay?: PackageArchive[];
}

const fromRecipe = (recipe: Recipe): Supply => ({ from: 'recipe', recipe });

function fromRoot(spec: Spec, inputs: PlanInputs): Supply | undefined {
  const installed = inputs.installed(spec.name);
  return installed && satisfies(installed.id, spec) ? { from: 'root', installed } : undefined;
}

async function builtIfPossible(recipe: Recipe, inputs: PlanInputs): Promise<Supply> {
  const archive = await inputs.archiveOf(recipe);
  return archive ? { from: 'archive', archive } : fromRecipe(recipe);
}

/** Takes what is installed, else what is built, and builds only the rest. */
function solveCheaply(targets: Supply[], inputs: PlanInputs, force = false): Promise<PlanNode[]> {
  const supply = async (spec: Spec, by: PlanNode): Promise<Supply | undefined> => {
    const installed = fromRoot(spec, inputs);
    const recipe = installed ? undefined : inputs.catalog.find(spec, by.id.repository);
    return recipe ? builtIfPossible(recipe, inputs) : installed;
  };
  return solve(targets, inputs, { supply, force });
}

const needsBuild = (node: PlanNode): boolean => node.supply.from === 'recipe';

/** The packages and all they need, whatever is installed or built already. */
export function planOrder(recipes: Recipe[], inputs: PlanInputs): Promise<PlanNode[]> {
  const supply = (spec: Spec, by: PlanNode): Promise<Supply | undefined> => {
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
  const nodes = await solveCheaply(orderThroughInstalled(recipes, inputs).map(fromRecipe), inputs);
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
      'path' in target ? { from: 'archive', archive: target } : await builtIfPossible(target, inputs),
    );
  }
  const nodes = await solveCheaply(supplies, inputs, force);
  const needed = new Set(
    postOrder(
      nodes.filter((node) => !node.askedBy),
      { edges: (node) => node.edges.filter((edge) => edge.kind === 'runtime').map((edge) => edge.to) },
    ),
  );
  const installs = nodes.filter((node) => needed.has(node) && node.supply.from !== 'root');
  if (!force) checkInstalledNeeds(installs, inputs);
  return { nodes, builds: nodes.filter(needsBuild), installs };
}
