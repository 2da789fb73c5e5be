// Why installed packages are there.
import { postOrder } from '../model/graph.ts';
import type { BuiltPackage } from '../model/recipe.ts';

/** By name: the packages that need it. */
export function dependentsOf(needs: Iterable<[name: string, needs: string[]]>): Map<string, string[]> {
  const dependents = new Map<string, string[]>();
  for (const [name, others] of needs) {
    for (const other of new Set(others)) dependents.set(other, [...(dependents.get(other) ?? []), name]);
  }
  return dependents;
}

export const runtimeNeeds = (installed: BuiltPackage[]): Map<string, string[]> =>
  new Map(installed.map(({ id, requires }) => [id.name, requires.map((spec) => spec.name)]));

/** `base` and all that it needs to run. */
export function baseSystem(base: Iterable<string>, installed: BuiltPackage[]): Set<string> {
  const needs = runtimeNeeds(installed);
  return new Set(postOrder(base, { edges: (name) => needs.get(name) ?? [] }));
}

/** The shortest chain to `name` from each package that `isTop` accepts, or that nothing needs. */
export function chainsTo(
  name: string,
  dependents: Map<string, string[]>,
  isTop: (name: string) => boolean,
): string[][] {
  const chains = new Map([[name, [name]]]);
  for (const [current, chain] of chains) {
    for (const above of dependents.get(current) ?? [])
      if (!chains.has(above)) chains.set(above, [above, ...chain]);
  }
  return [...chains]
    .filter(([top]) => top !== name && (isTop(top) || !dependents.has(top)))
    .map(([, chain]) => chain);
}
