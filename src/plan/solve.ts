// Chooses one package for each name and orders them, in time linear in the graph.
import type { Dependency } from '../model/recipe.ts';
import { formatSpec, satisfies, type Spec } from '../model/spec.ts';
import { CptError } from '../system/errors.ts';
import { orderBreakingCycles } from './cycles.ts';
import { conflictingRequests, cycle, type Request, unmetRequest } from './explain.ts';
import {
  dependenciesOfRecipe,
  fromSystem,
  idOf,
  type PlanInputs,
  type PlanNode,
  type Supply,
} from './node.ts';

export interface SolveOptions {
  /** Where a dependency comes from. Returns undefined if nothing offers it. */
  supply(request: Request): Promise<Supply | undefined>;
  /** Lets a built package do without a dependency that nothing offers. */
  force?: boolean;
}

/** What the requests for one name say together, such as the version of one and the repository of another. */
type Pins = Map<string, Spec>;

interface Attempt {
  nodes: Map<string, PlanNode>;
  requests: Map<string, Request[]>;
  /** Held back, since the next attempt may not need the package that failed. */
  failure?: CptError;
}

function dependenciesOf(supply: Supply, inputs: PlanInputs): Dependency[] {
  if (supply.from === 'recipe') return dependenciesOfRecipe(supply.recipe, inputs);
  return supply.from === 'archive' ? supply.archive.requires.map((spec) => ({ spec, kind: 'runtime' })) : [];
}

async function explore(
  targets: Supply[],
  pins: Pins,
  inputs: PlanInputs,
  options: SolveOptions,
): Promise<Attempt> {
  const attempt: Attempt = { nodes: new Map(), requests: new Map() };
  const { nodes, requests } = attempt;
  const add = (supply: Supply, request?: Request): PlanNode => {
    const node = { id: idOf(supply), supply, edges: [], askedBy: request?.by, askedAs: request?.kind };
    nodes.set(node.id.name, node);
    return node;
  };
  const choose = async (request: Request): Promise<PlanNode | undefined> => {
    const spec = pins.get(request.spec.name) ?? request.spec;
    try {
      const supply = await options.supply({ ...request, spec });
      if (supply) return add(supply, request);
      if (options.force && request.by.supply.from === 'archive') return undefined;
      throw inputs.catalog.notFound(spec);
    } catch (error) {
      if (!(error instanceof CptError)) throw error;
      attempt.failure ??= unmetRequest(request, error);
      return undefined;
    }
  };

  for (const target of targets) add(target);
  // A Map is also iterated over what is added meanwhile, so this goes breadth first.
  for (const node of nodes.values()) {
    for (const { spec, kind } of dependenciesOf(node.supply, inputs)) {
      const known = nodes.get(spec.name);
      // A provided name is ordered like any other if the user builds it too, unless it is its own tool.
      if (inputs.provided.has(spec.name) && (!known || known === node)) continue;
      const request = { spec, by: node, kind };
      const earlier = requests.get(spec.name);
      if (earlier) earlier.push(request);
      else requests.set(spec.name, [request]);
      const to = known ?? (await choose(request));
      if (to) node.edges.push({ kind, to });
    }
  }
  return attempt;
}

function pinsOf({ requests }: Attempt): Pins {
  const pins: Pins = new Map();
  for (const [name, all] of requests) {
    const version = all.find(({ spec }) => spec.version)?.spec.version;
    const repository = all.find(({ spec }) => spec.repository)?.spec.repository;
    if (version || repository) pins.set(name, { name, version, repository });
  }
  return pins;
}

function findConflict({ nodes, requests }: Attempt): CptError | undefined {
  for (const [name, all] of requests) {
    const node = nodes.get(name);
    if (node && all.some(({ spec }) => !satisfies(node.id, spec))) {
      return conflictingRequests(name, all, node.askedBy ? undefined : node);
    }
  }
  return undefined;
}

/** A package is chosen at the first request for it, so explore again if a later one says more. */
async function settle(
  targets: Supply[],
  inputs: PlanInputs,
  options: SolveOptions,
): Promise<Map<string, PlanNode>> {
  const tried = new Set(['']);
  for (let pins: Pins = new Map(); ;) {
    const attempt = await explore(targets, pins, inputs, options);
    const problem = attempt.failure ?? findConflict(attempt);
    const next = pinsOf(attempt);
    const stale = [...pins.values()].some(
      (pin) => formatSpec(pin) !== formatSpec(next.get(pin.name) ?? { name: '' }),
    );
    if (!problem && !stale) return attempt.nodes;

    const key = Array.from(next.values(), formatSpec).sort().join(' ');
    if (tried.has(key)) {
      if (problem) throw problem;
      return attempt.nodes;
    }
    tried.add(key);
    pins = next;
  }
}

function distinct(targets: Supply[]): Supply[] {
  const byName = new Map<string, Supply>();
  for (const target of targets) {
    const id = idOf(target);
    const earlier = byName.get(id.name);
    const other = earlier && idOf(earlier);
    if (other && (formatSpec(other) !== formatSpec(id) || other.release !== id.release)) {
      throw new CptError('dependency', `both ${formatSpec(other)} and ${formatSpec(id)} were asked for`, {
        hint: `a root holds one ${id.name}; name one of them`,
      });
    }
    byName.set(id.name, target);
  }
  return [...byName.values()];
}

/** The targets and all they need, dependencies first. The same input always gives the same order. */
export async function solve(
  targets: Supply[],
  inputs: PlanInputs,
  options: SolveOptions,
): Promise<PlanNode[]> {
  const nodes = await settle(distinct(targets), inputs, options);
  return orderBreakingCycles([...nodes.values()], {
    edges: (node) => node.edges.map((edge) => edge.to),
    needsBuild: (node) => node.supply.from === 'recipe',
    cut(from, to) {
      const asked = dependenciesOf(from.supply, inputs).filter(({ spec }) => spec.name === to.id.name);
      if (!asked.every(({ spec }) => fromSystem(spec, inputs))) return false;
      from.edges = from.edges.filter((edge) => edge.to !== to);
      return true;
    },
    onUnbroken(path) {
      throw cycle(path);
    },
  });
}
