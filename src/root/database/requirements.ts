// Keeps the installed packages' dependencies whole.
import type { Entry } from '../../archive/entry.ts';
import type { BuiltPackage } from '../../model/recipe.ts';
import { describeConflict, PackageSet } from '../../model/relations.ts';
import { formatSpec, type Spec } from '../../model/spec.ts';
import { encodeLines, sortBytewise } from '../../system/bytes.ts';
import { CptError } from '../../system/errors.ts';
import type { Draft } from '../transaction/draft.ts';
import { hasDamagedDepends } from './damage.ts';
import { AUTOMATIC, type List, LIST_FORMAT, NAMED_REPOSITORIES, REQUESTED } from './lists.ts';
import type { Root } from './root.ts';

function afterChange(installed: Entry[], incoming: BuiltPackage[], removed: string[]): BuiltPackage[] {
  const after = new Map<string, BuiltPackage>(installed.map((entry) => [entry.id.name, entry]));
  for (const name of removed) after.delete(name);
  for (const built of incoming) after.set(built.id.name, built);
  return [...after.values()];
}

function entriesFor(root: Root, specs: Spec[]): Entry[] {
  return specs.flatMap(({ name }) => root.entry(name) ?? []);
}

/** Only what is replaced or removed can break the others, and reading them all takes time. */
export function entriesConcerned(root: Root, incoming: BuiltPackage[], removed: string[]): Entry[] {
  if (removed.length || incoming.some(({ id }) => root.idOf(id.name))) return root.entries();
  const needs = incoming.flatMap(({ requires }) => requires);
  return [...(needs.length ? root.related() : []), ...entriesFor(root, needs)];
}

/** Nothing overrides this. Two that another program has put together are not the change's fault. */
export function checkNoConflict(
  root: Root,
  incoming: BuiltPackage[],
  removed: string[],
  problem = 'cannot install',
): void {
  if (incoming.length === 0) return;
  const installed = [
    ...root.related(),
    ...entriesFor(
      root,
      incoming.flatMap(({ conflicts = [] }) => conflicts),
    ),
  ];
  const conflicts = new PackageSet(afterChange(installed, incoming, removed))
    .conflicts()
    .filter(({ by, other }) => incoming.includes(by) || incoming.includes(other));
  if (conflicts.length === 0) return;
  throw new CptError('conflict', `${problem}: packages would conflict`, {
    details: conflicts.map(describeConflict),
    hint: 'remove the one that is installed first',
  });
}

/** Refuses a change that leaves a package without what it needs. What was missing before is not its fault. */
export function checkRequirements(
  installed: Entry[],
  incoming: BuiltPackage[],
  removed: string[],
  provided: ReadonlySet<string>,
  problem = removed.length ? `cannot remove ${removed.join(', ')}` : 'cannot install',
): void {
  const packages = afterChange(installed, incoming, removed);
  const [before, after] = [new PackageSet(installed), new PackageSet(packages)];
  const details = packages.flatMap((built) =>
    built.requires
      .filter((spec) => !provided.has(spec.name) && !after.has(spec))
      .filter((spec) => before.has(spec) || incoming.includes(built))
      .map((spec) => `${built.id.name} needs ${formatSpec(spec)}`),
  );
  if (details.length === 0) return;
  throw new CptError('dependency', `${problem}: a package would lack what it needs`, {
    details,
    hint: `${removed.length ? 'remove' : 'rebuild or remove'} those packages too, or use -f`,
  });
}

/** A package whose `depends` is damaged may need any other. */
export function requireKnownNeeds(root: Root, removed: string[]): void {
  if (removed.length === 0) return;
  const unknown = root.names().find((name) => !removed.includes(name) && hasDamagedDepends(root, name));
  if (!unknown) return;
  throw new CptError('database', `cannot tell whether ${unknown} needs ${removed.join(', ')}`, {
    details: [`${root.entryDirectory(unknown)}/depends is damaged`],
    hint: `reinstall it with \`cpt i -f ${unknown}\`, or use -f`,
  });
}

export function rewriteList(
  draft: Draft,
  list: List,
  before: Map<string, string>,
  after: Map<string, string>,
): void {
  const linesOf = (values: Map<string, string>): string[] =>
    sortBytewise(Array.from(values, (pair) => pair.join(' ').trimEnd()));
  const lines = linesOf(after);
  if (lines.join('\n') === linesOf(before).join('\n')) return;
  if (lines.length === 0) draft.set(draft.realPath(list.path), null);
  else draft.write(list.path, () => encodeLines([`# format ${LIST_FORMAT}`, ...lines]));
}

/** A package that was ever asked for by name stays so, also when an upgrade brings it as a dependency or renames it. */
export function recordReasons(
  draft: Draft,
  incoming: { name: string; named: boolean; displaces?: string[]; heirOf?: string }[],
  removed: string[],
): void {
  const { root } = draft;
  const { values, damage } = root.list(AUTOMATIC);
  const after = root.automatic();
  for (const { name, named, displaces = [], heirOf } of incoming) {
    if (named || [...displaces, heirOf].some((old) => old && !after.has(old))) after.delete(name);
    else if (!root.idOf(name)) after.add(name);
  }
  for (const name of removed) after.delete(name);
  // Whatever it has lost only keeps packages installed.
  if (damage) draft.notes.push(`${damage.message}; the packages that it has lost count as asked for`);
  rewriteList(draft, AUTOMATIC, values, new Map(Array.from(after, (name) => [name, ''])));
}

/** Asking for a package by name sets its version requirement and its repository, or lifts them. An upgrade leaves them. */
export function recordRequested(
  draft: Draft,
  incoming: { name: string; named: boolean; requirement?: string; repository?: string }[],
  removed: string[],
): void {
  const { root } = draft;
  for (const [list, key] of [
    [REQUESTED, 'requirement'],
    [NAMED_REPOSITORIES, 'repository'],
  ] as const) {
    const { values, damage } = root.list(list);
    if (damage) {
      // Written anew, it would look whole to the next upgrade.
      if (incoming.some((each) => each[key])) throw damage;
      continue;
    }
    // CPT 7 may have removed some.
    const after = new Map([...values].filter(([name]) => root.idOf(name) && !removed.includes(name)));
    for (const { name, named, [key]: value } of incoming) {
      if (value) after.set(name, value);
      else if (named) after.delete(name);
    }
    rewriteList(draft, list, values, after);
  }
}
