// What a plan must not do to the root: move a held package, join two that conflict, or take away what one needs.
import { type BuiltPackage, fullVersion, type Recipe } from '../model/recipe.ts';
import { type Conflict, PackageSet, type Related } from '../model/relations.ts';
import type { Spec } from '../model/spec.ts';
import { conflictingPackages, conflictWithInstalled, heldPackage, lackAfterRemoval } from './explain.ts';
import { dependenciesOf, fromRecipe, type PlanInputs, type PlanNode, relatedOfSupply } from './node.ts';

/** An installed package that makes way for one of the plan. */
export interface Removal {
  name: string;
  by: string;
}

/** An installed package that needs one that goes, though its recipe does not. A rebuild mends it. */
export interface Stranded {
  name: string;
  needs: string;
}

type Member = Related & { node?: PlanNode };

const memberOf = (node: PlanNode): Member => ({ ...relatedOfSupply(node.supply), node });

/** Those that `installs` would bring about, among themselves or with what stays installed. */
export function conflictsOf(installs: PlanNode[], inputs: PlanInputs): Conflict<Member>[] {
  const incoming = installs.map(memberOf);
  const names = new Set(installs.map(({ id }) => id.name));
  const named = incoming.flatMap(({ conflicts = [] }) =>
    conflicts.flatMap(({ name }) => inputs.installed(name) ?? []),
  );
  const staying = new Map([...named, ...inputs.related()].map((each) => [each.id.name, each]));
  return new PackageSet<Member>([
    ...incoming,
    ...[...staying.values()].filter(({ id }) => !names.has(id.name)),
  ])
    .conflicts()
    .filter(({ by, other }) => by.node ?? other.node);
}

/** The installed packages that `installs` conflict with or replace. */
export function displacedBy(installs: PlanNode[], inputs: PlanInputs): Removal[] {
  const conflicting = conflictsOf(installs, inputs).flatMap(({ by, other }) => {
    const [old, next] = by.node ? [other, by] : [by, other];
    return old.node ? [] : { name: old.id.name, by: next.id.name };
  });
  const replaced = installs
    .map(memberOf)
    .flatMap(({ id, replaces = [] }) => replaces.map((name) => ({ name, by: id.name })))
    .filter(({ name }) => inputs.installed(name) && !installs.some(({ id }) => id.name === name));
  return [...new Map([...conflicting, ...replaced].map((each) => [each.name, each])).values()];
}

export function checkConflicts(installs: PlanNode[], removals: Removal[], inputs: PlanInputs): void {
  const goes = ({ id, node }: Member): boolean => !node && removals.some(({ name }) => name === id.name);
  const conflict = conflictsOf(installs, inputs).find(({ by, other }) => !goes(by) && !goes(other));
  if (conflict) throw conflictingPackages(conflict);
  for (const { name, by } of removals) {
    const [back, successor] = [name, by].map((each) => installs.find(({ id }) => id.name === each));
    if (back && successor)
      throw lackAfterRemoval(back.askedBy?.id.name ?? name, back.askedFor ?? { name }, successor);
  }
}

/** Whether the archive was linked against a package that its recipe does not name, and that this root cannot have. */
export function bringsRival(archive: BuiltPackage, recipe: Recipe, inputs: PlanInputs): boolean {
  const found = archive.requires.filter(
    ({ name }) => recipe.dependencies.every(({ spec }) => spec.name !== name) && !inputs.installed(name),
  );
  return found
    .flatMap((spec) => inputs.catalog.findQuietly(spec) ?? [])
    .some(
      (other) => conflictsOf([{ id: other.id, supply: fromRecipe(other), edges: [] }], inputs).length > 0,
    );
}

export function checkHolds(installs: PlanNode[], removals: Removal[], inputs: PlanInputs): void {
  const held = inputs.held();
  for (const node of held.size ? installs : []) {
    const { name } = node.id;
    const moved = held.has(name) ? inputs.installed(name) : undefined;
    if (moved && fullVersion(moved.id) !== fullVersion(node.id)) throw heldPackage(moved.id, node);
    const gone = removals.find((each) => each.by === name && held.has(each.name));
    const removed = gone && inputs.installed(gone.name);
    if (removed) throw heldPackage(removed.id, node);
  }
}

/** It was found linked, or the recipe has followed a renaming since. */
function isMendable({ id }: BuiltPackage, spec: Spec, inputs: PlanInputs): boolean {
  const recipe = inputs.catalog.findQuietly({ name: id.name }, id.repository);
  return !!recipe && recipe.dependencies.every((each) => each.spec.name !== spec.name);
}

/** A package that stays may need the very version that is to be replaced, or a package that goes. */
export function checkInstalledNeeds(
  installs: PlanNode[],
  removals: Removal[],
  inputs: PlanInputs,
): Stranded[] {
  const incoming = new Map(installs.map((node) => [node.id.name, node]));
  const successors = new Map([
    ...[...incoming].filter(([name]) => inputs.installed(name)),
    ...removals.map(({ name, by }) => [name, incoming.get(by)] as const),
  ]);
  if (successors.size === 0) return [];
  const installed = inputs.allInstalled();
  const staying = installed.filter(({ id }) => !successors.has(id.name));
  const [before, after] = [
    new PackageSet(installed),
    new PackageSet([...staying, ...installs.map(memberOf)]),
  ];

  /** The installed package that met the spec, and what comes in its place, if nothing will meet it. */
  const lossOf = (spec: Spec): { lost: string; successor: PlanNode } | undefined => {
    const lost =
      after.has(spec) || inputs.provided.has(spec.name) ? undefined : before.meeting(spec)[0]?.id.name;
    const successor = lost && successors.get(lost);
    return successor ? { lost, successor } : undefined;
  };

  // One that goes may have stood in to break a cycle.
  for (const { id, supply } of installs) {
    for (const { spec, kind } of dependenciesOf(supply, inputs)) {
      const loss = kind === 'runtime' && lossOf(spec);
      if (loss) throw lackAfterRemoval(id.name, spec, loss.successor);
    }
  }
  const stranded: Stranded[] = [];
  for (const dependent of staying) {
    const { name } = dependent.id;
    for (const spec of dependent.requires) {
      const loss = lossOf(spec);
      if (!loss) continue;
      const { lost, successor } = loss;
      if (incoming.has(lost)) throw conflictWithInstalled(name, spec, successor);
      if (!isMendable(dependent, spec, inputs)) throw lackAfterRemoval(name, spec, successor);
      stranded.push({ name, needs: lost });
    }
  }
  return stranded;
}
