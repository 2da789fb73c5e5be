// The graph that the builder works through. Unlike a plan for one root it may hold several versions of a
// name, and a package that is broken is a node that fails, not an error that stops the rest.
import { buildDependenciesOf, memberOf } from '../model/family.ts';
import { postOrder } from '../model/graph.ts';
import type { BuiltPackage, PackageArchive, PackageId, Recipe } from '../model/recipe.ts';
import { formatSpec, type Spec } from '../model/spec.ts';
import { type CptError, unlessBug } from '../system/errors.ts';
import { orderBreakingCycles } from './cycles.ts';
import { cycle } from './explain.ts';
import {
  dependenciesOfRecipe,
  fromRecipe,
  fromSystem,
  idOf,
  type PlanInputs,
  type PlanNode,
  recipeOf,
  type Supply,
} from './node.ts';
import { isOneBuild, ordersNoBuild, splitsBrought } from './splits.ts';

export interface BuildNode {
  id: PackageId;
  /** Absent if it is there already, or could not be read. A split's node needs only that of its main package. */
  recipe?: Recipe;
  /** Why it cannot be built. */
  problem?: CptError;
  /** An archive or an installed package. */
  present?: Exclude<Supply, { from: 'recipe' }>;
  needs: BuildNode[];
  /** Those of `needs` that stand in for another name, by that name. */
  providers?: Map<string, BuildNode>;
}

/** Where a dependency comes from. Undefined is one that the host supplies. */
export type FindSupply = (spec: Spec, by: BuildNode) => Supply | undefined;

export function packageOf(present: NonNullable<BuildNode['present']>): BuiltPackage | PackageArchive {
  return present.from === 'archive' ? present.archive : present.installed;
}

export class BuildGraph {
  private readonly inputs: PlanInputs;
  private readonly find: FindSupply;
  private readonly nodes = new Map<Recipe | string, BuildNode>();
  private readonly resolved = new Set<BuildNode>();

  constructor(inputs: PlanInputs, find: FindSupply) {
    this.inputs = inputs;
    this.find = find;
  }

  nodeOf(supply: Supply): BuildNode {
    const id = idOf(supply);
    const key = supply.from === 'recipe' ? supply.recipe : `${supply.from} ${id.name}`;
    const node = this.nodes.get(key) ?? {
      id,
      needs: [],
      ...(supply.from === 'recipe' ? { recipe: supply.recipe } : { present: supply }),
    };
    this.nodes.set(key, node);
    return node;
  }

  /** The targets and all that they need, dependencies first. */
  order(targets: BuildNode[]): BuildNode[] {
    const everyNeed = { edges: (node: BuildNode) => this.needsOf(node) };
    // What an installed package needs comes first where it can, but makes no cycle.
    const firm = {
      edges: (node: BuildNode) => (node.present && node.present.from !== 'archive' ? [] : node.needs),
      needsBuild: (node: BuildNode) => !node.present,
      cut: (from: BuildNode, to: BuildNode) => this.standIn(from, to),
      onUnbroken(path: BuildNode[]): void {
        const problem = cycle(path);
        for (const member of path) member.problem ??= problem;
      },
    };
    // From the targets down, as the solver does. A stand-in may bring more packages, and leave others unneeded.
    const reached = postOrder(targets, everyNeed);
    orderBreakingCycles([...targets, ...reached], firm);
    return postOrder(postOrder(targets, everyNeed), firm);
  }

  private specsOf({ recipe, present }: BuildNode): Spec[] {
    if (present) return packageOf(present).requires;
    if (!recipe || recipe.splitOf) return [];
    return dependenciesOfRecipe(recipe, this.inputs, buildDependenciesOf).map(({ spec }) => spec);
  }

  private needsOf(node: BuildNode): BuildNode[] {
    if (this.resolved.has(node)) return node.needs;
    this.resolved.add(node);
    const main = node.recipe?.splitOf;
    if (main) node.needs.push(this.nodeOf(fromRecipe(main)));
    try {
      for (const spec of this.specsOf(node)) this.addNeed(node, spec);
    } catch (error) {
      node.problem ??= unlessBug(error);
    }
    return node.needs;
  }

  private addNeed(node: BuildNode, spec: Spec): void {
    try {
      const supply = this.find(spec, node);
      if (!supply) return;
      node.needs.push(this.needOf(node, spec, supply));
      const tool = recipeOf(supply);
      for (const split of node.recipe ? splitsBrought(node.recipe, spec.name, supply, this.inputs) : []) {
        const own = tool && memberOf(tool, split.name);
        if (own) node.needs.push(this.nodeOf(fromRecipe(own)));
        else this.addNeed(node, split);
      }
    } catch (error) {
      const problem = unlessBug(error).about(`${formatSpec(node.id)} needs ${formatSpec(spec)}`);
      if (!node.present) node.problem ??= problem;
    }
  }

  private needOf(node: BuildNode, { name }: Spec, supply: Supply): BuildNode {
    const need = this.nodeOf(supply);
    if (need.id.name !== name) (node.providers ??= new Map()).set(name, need);
    return need;
  }

  private standIn(from: BuildNode, to: BuildNode): boolean {
    // The packages of one build go together.
    const gone = from.needs.filter((need) => need === to || isOneBuild(need.recipe, to.recipe));
    const specs = this.specsOf(from).filter(({ name }) =>
      gone.some((need) => name === need.id.name || from.providers?.get(name) === need),
    );
    const isMet = specs.length > 0 && specs.every((spec) => fromSystem(spec, this.inputs));
    if (!isMet && !(from.present && to.recipe && ordersNoBuild(from.present, fromRecipe(to.recipe))))
      return false;
    const brought = gone.filter(({ recipe }) => recipe?.splitOf).map(({ id: { name } }) => ({ name }));
    const standIns = [...specs, ...brought].flatMap((spec) => {
      const supply = fromSystem(spec, this.inputs);
      return supply ? this.needOf(from, spec, supply) : [];
    });
    from.needs = from.needs.flatMap((need) =>
      need === to ? [...new Set(standIns)] : gone.includes(need) ? [] : need,
    );
    return true;
  }
}

/** For one root, which has one package of each name: that of `supplies`, the later first, or else the installed. */
export function graphOfRoot(supplies: Supply[], inputs: PlanInputs, planned: PlanNode[] = []): BuildGraph {
  const byName = new Map(supplies.map((supply) => [idOf(supply).name, supply]));
  // By the name of the build, which every package that it makes has the needs of.
  const edges = new Map(planned.map((node) => [node.id.name, node.edges]));
  for (const node of planned) {
    const main = recipeOf(node.supply)?.splitOf;
    if (main) edges.set(main.id.name, node.edges);
  }
  return new BuildGraph(inputs, ({ name }, by) => {
    // The solver has chosen the providers.
    const supply = byName.get(edges.get(by.id.name)?.find((edge) => edge.name === name)?.to.id.name ?? name);
    // A provided name is ordered like any other if the user builds it too, unless it is its own tool.
    if (inputs.provided.has(name) && (!supply || name === by.id.name)) return undefined;
    const present = supply ?? fromSystem({ name }, inputs);
    return supply ?? (present && (byName.get(idOf(present).name) ?? present));
  });
}
