// Chooses one package for each name and orders them, in time linear in the graph.
import { PackageSet } from '../model/relations.ts';
import { combineSpecs, formatSpec, isBare, satisfies, type Spec } from '../model/spec.ts';
import { CptError } from '../system/errors.ts';
import { Attempt, type Lessons, type SolveOptions } from './attempt.ts';
import { orderBreakingCycles } from './cycles.ts';
import { conflictingRequests, cycle, unmetRequest } from './explain.ts';
import {
  dependenciesOf,
  type Edge,
  fromSystem,
  idOf,
  type PlanInputs,
  type PlanNode,
  relatedOfSupply,
  type Supply,
} from './node.ts';
import { ordersNoBuild } from './splits.ts';

function pinsOf({ requests }: Attempt): Map<string, Spec> {
  const pins = new Map<string, Spec>();
  for (const [name, all] of requests) {
    if (all.every(({ spec }) => isBare(spec))) continue;
    pins.set(
      name,
      combineSpecs(
        name,
        all.map(({ spec }) => spec),
      ),
    );
  }
  return pins;
}

function findProblem({ nodes, requests, failure }: Attempt, inputs: PlanInputs): CptError | undefined {
  if (failure) return unmetRequest(failure.request, failure.cause, requests.get(failure.request.spec.name));
  for (const [name, all] of requests) {
    const node = nodes.get(name);
    if (node && all.some(({ spec }) => !satisfies(node.id, spec)))
      return conflictingRequests(all, node, inputs.installed(name)?.id);
  }
  return undefined;
}

/** With libressl in the plan, a bare dependency on openssl must not bring that too. */
function noteRivals({ nodes }: Attempt, { rivals }: Lessons): void {
  const related = Array.from(nodes.values(), ({ supply }) => relatedOfSupply(supply));
  if (!related.some(({ provides }) => provides)) return;
  for (const { by, other } of new PackageSet(related).conflicts()) {
    for (const [provider, { id }] of [
      [by, other],
      [other, by],
    ] as const) {
      if (provider.provides?.includes(id.name) && !rivals.has(id.name)) rivals.set(id.name, provider.id.name);
    }
  }
}

/** A package is chosen at the first request for it, so explore again if a later one says more. */
async function settle(
  targets: Supply[],
  inputs: PlanInputs,
  options: SolveOptions,
): Promise<Map<string, PlanNode>> {
  const lessons: Lessons = { pins: new Map(), rivals: new Map(), lapsed: new Set() };
  const countOf = (): number => lessons.rivals.size + lessons.lapsed.size;
  const keyOf = (): string => [countOf(), ...Array.from(lessons.pins.values(), formatSpec).sort()].join(' ');
  for (const tried = new Set<string>(); ;) {
    const [{ pins }, count] = [lessons, countOf()];
    tried.add(keyOf());
    const attempt = await new Attempt(targets, lessons, inputs, options).explore();
    const problem = findProblem(attempt, inputs);
    noteRivals(attempt, lessons);
    lessons.pins = pinsOf(attempt);
    const isStale = [...pins.values()].some(
      (pin) => formatSpec(pin) !== formatSpec(lessons.pins.get(pin.name) ?? { name: '' }),
    );
    const isDone = tried.has(keyOf()) || (!problem && !isStale && count === countOf());
    if (isDone && problem) throw problem;
    if (isDone) return attempt.nodes;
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
  // These still say what is to be installed, but no longer in which order.
  const loose = new Set<Edge>();
  return orderBreakingCycles([...nodes.values()], {
    edges: (node) => node.edges.filter((edge) => !loose.has(edge)).map((edge) => edge.to),
    needsBuild: (node) => node.supply.from === 'recipe',
    cut(from, to) {
      const edges = from.edges.filter((edge) => edge.to === to);
      if (ordersNoBuild(from.supply, to.supply)) {
        for (const edge of edges) loose.add(edge);
        return true;
      }
      const names = edges.map(({ name }) => name);
      const asked = dependenciesOf(from.supply, inputs).filter(({ spec }) => names.includes(spec.name));
      if (!asked.every(({ spec }) => fromSystem(spec, inputs))) return false;
      from.edges = from.edges.filter((edge) => edge.to !== to);
      return true;
    },
    onUnbroken(path) {
      throw cycle(path);
    },
  });
}
