// What to build and what to install, as values.
import { postOrder } from '../model/graph.ts';
import type { BuiltPackage, Dependency, PackageArchive, Recipe } from '../model/recipe.ts';
import { meets, PackageSet, relatedOf, relationLines } from '../model/relations.ts';
import { combineSpecs, type Spec } from '../model/spec.ts';
import {
  checkConflicts,
  checkHolds,
  checkInstalledNeeds,
  displacedBy,
  type Removal,
  type Stranded,
} from './constraints.ts';
import type { Request } from './explain.ts';
import {
  fromRecipe,
  fromRoot,
  fromSystem,
  idOf,
  inBase,
  inRoot,
  type PlanInputs,
  type PlanNode,
  relatedOfSupply,
  type Supply,
} from './node.ts';
import { solve } from './solve.ts';
import { buildsOf, siblingOf, splitsOf } from './splits.ts';
import { type Companion, explainCompanions, keepTogether } from './together.ts';

export interface Plan {
  /** Every package involved, dependencies first. */
  nodes: PlanNode[];
  /** Those that have to be built, in order. */
  builds: PlanNode[];
  /** Those that go into the root, in order. */
  installs: PlanNode[];
  /** The installed packages that go in the same transaction. */
  removals: Removal[];
  stranded: Stranded[];
  /** Those of `installs` that come for the sake of their family. */
  companions: Companion[];
}

/** Which installed packages may make way: those listed, or all that the plan conflicts with or replaces. */
export type Displacing = Removal[] | 'all';

async function builtIfPossible(recipe: Recipe, inputs: PlanInputs, use: 'root' | 'build'): Promise<Supply> {
  const archive = await inputs.archiveOf(recipe, use);
  // An earlier cpt took no notice of these files.
  const isWhole =
    archive &&
    relationLines(archive).join() === relationLines(relatedOf(recipe)).join() &&
    (archive.family ?? splitsOf(recipe).length === 0);
  return isWhole ? { from: 'archive', archive, recipe } : fromRecipe(recipe);
}

/** Where there is a choice, a version that the installed packages accept too. */
function findSuitable({ spec, by }: Request, inputs: PlanInputs): Recipe | undefined {
  const { name } = spec;
  const wishes = inputs.installed(name)
    ? inputs
        .allInstalled()
        .flatMap(({ requires }) => requires.filter((each) => each.name === name && each.bounds))
    : [];
  const find = (wanted: Spec): Recipe | undefined => inputs.catalog.find(wanted, by.id.repository);
  return (wishes.length ? find(combineSpecs(name, [spec, ...wishes])) : undefined) ?? find(spec);
}

/** The root as it is once these have gone. */
function without(removals: Removal[], inputs: PlanInputs): PlanInputs {
  const stays = (name: string): boolean => removals.every((each) => each.name !== name);
  return {
    ...inputs,
    installed: (name) => (stays(name) ? inputs.installed(name) : undefined),
    related: () => inputs.related().filter(({ id }) => stays(id.name)),
  };
}

/** Takes what is installed, else what is built, and builds only the rest. */
function solveCheaply(
  targets: Supply[],
  inputs: PlanInputs,
  goal: 'install' | 'build',
  force = false,
  removals: Removal[] = [],
): Promise<PlanNode[]> {
  const remaining = without(removals, inputs);
  // Whether a package is to go into the root, and whether a build is to see it.
  const uses = new Map<PlanNode, { root: boolean; build: boolean }>();
  const useOf = (by: PlanNode, kind?: Dependency['kind']): { root: boolean; build: boolean } => {
    const above =
      uses.get(by) ??
      (by.askedBy ? useOf(by.askedBy, by.askedAs) : { root: goal === 'install', build: false });
    uses.set(by, above);
    return { root: above.root && kind === 'runtime', build: above.build || by.supply.from === 'recipe' };
  };
  const supply = async (request: Request): Promise<Supply | undefined> => {
    const { spec, by, kind, standsFor } = request;
    const use = useOf(by, kind);
    const present = use.root ? fromRoot(spec, remaining) : fromSystem(spec, inputs);
    const related = present && relatedOfSupply(present);
    const sibling = siblingOf(by.supply, spec, present);
    if (!sibling && related?.id.name === spec.name && meets(related, standsFor ?? spec)) return present;
    const recipe = sibling ?? findSuitable(request, inputs);
    return recipe && builtIfPossible(recipe, inputs, use.build ? 'build' : 'root');
  };
  const present = ({ spec, by, kind }: Request): BuiltPackage[] => [
    ...inRoot(spec, remaining),
    ...(useOf(by, kind).root ? [] : inBase(spec, inputs)),
  ];
  return solve(targets, inputs, { supply, present, force });
}

/** The packages and all they need, whatever is installed or built already. */
export function planOrder(recipes: Recipe[], inputs: PlanInputs): Promise<PlanNode[]> {
  const supply = ({ spec, by }: Request): Promise<Supply | undefined> => {
    const recipe = inputs.catalog.find(spec, by.id.repository);
    const isInstalled = !recipe && inputs.installed(spec.name);
    return Promise.resolve(recipe ? fromRecipe(recipe) : isInstalled ? fromRoot(spec, inputs) : undefined);
  };
  // The installed packages count only for the choice of a provider, and looking for each would take time.
  const present = ({ spec }: Request): BuiltPackage[] =>
    inputs.related().some((each) => each.provides?.includes(spec.name)) ? inRoot(spec, inputs) : [];
  return solve(recipes.map(fromRecipe), inputs, { supply, present });
}

/** The solver stops at installed packages, yet a target may reach another through one. */
function orderThroughInstalled(recipes: Recipe[], inputs: PlanInputs): Recipe[] {
  const named = new Map(recipes.map((recipe) => [recipe.id.name, recipe]));
  if (named.size < 2) return recipes;
  const providers = new PackageSet([...inputs.related(), ...recipes.map(relatedOf)]);
  const edges = (name: string): string[] =>
    (named.get(name)?.dependencies.map(({ spec }) => spec) ?? inputs.installed(name)?.requires ?? []).flatMap(
      (spec) => [spec.name, ...providers.meeting(spec).map(({ id }) => id.name)],
    );
  const position = new Map(postOrder(named.keys(), { edges }).map((name, index) => [name, index]));
  return recipes.toSorted((a, b) => (position.get(a.id.name) ?? 0) - (position.get(b.id.name) ?? 0));
}

/** Builds the recipes even if they are built already. */
export async function planBuild(recipes: Recipe[], inputs: PlanInputs): Promise<Plan> {
  const nodes = await solveCheaply(orderThroughInstalled(recipes, inputs).map(fromRecipe), inputs, 'build');
  return { nodes, builds: buildsOf(nodes), installs: [], removals: [], stranded: [], companions: [] };
}

/** What the targets need to run, and the root lacks. */
function installsOf(nodes: PlanNode[]): PlanNode[] {
  const needed = new Set(
    postOrder(
      nodes.filter((node) => !node.askedBy),
      { edges: (node) => node.edges.filter((edge) => edge.kind === 'runtime').map((edge) => edge.to) },
    ),
  );
  return nodes.filter((node) => needed.has(node) && !('installed' in node.supply));
}

export async function planInstall(
  targets: (Recipe | PackageArchive)[],
  inputs: PlanInputs,
  force: boolean,
  displacing: Displacing = [],
): Promise<Plan> {
  const supplies: Supply[] = [];
  for (const target of targets) {
    supplies.push(
      'path' in target ? { from: 'archive', archive: target } : await builtIfPossible(target, inputs, 'root'),
    );
  }
  const companions: Companion[] = [];
  // What the plan took from a package that goes has to come from elsewhere, which may displace more.
  for (let removals = displacing === 'all' ? [] : displacing; ;) {
    const nodes = await solveCheaply(supplies, inputs, 'install', force, removals);
    const installs = installsOf(nodes);
    const together = await keepTogether(installs, inputs, force);
    const leaving = [
      ...together.removals,
      ...(displacing === 'all' ? displacedBy(installs, inputs) : displacing),
    ];
    const displaced = [...new Map(leaving.map((each) => [each.name, each])).values()];
    const more = displaced.filter(({ name }) => removals.every((each) => each.name !== name));
    const known = supplies.length;
    for (const companion of together.companions) {
      const { name } = companion.recipe.id;
      if (displaced.some((each) => each.name === name) || supplies.some((each) => idOf(each).name === name))
        continue;
      companions.push(companion);
      supplies.push(await builtIfPossible(companion.recipe, inputs, 'root'));
    }
    if (more.length || supplies.length > known) {
      removals = [...removals, ...more];
      continue;
    }
    explainCompanions(nodes, companions);
    checkConflicts(installs, displaced, inputs);
    if (!force) checkHolds(installs, displaced, inputs);
    const stranded = force ? [] : checkInstalledNeeds(installs, displaced, inputs);
    return { nodes, builds: buildsOf(nodes), installs, removals: displaced, stranded, companions };
  }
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
