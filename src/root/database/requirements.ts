// Keeps the installed packages' dependencies whole.
import type { Entry } from '../../archive/entry.ts';
import type { BuiltPackage } from '../../model/recipe.ts';
import { formatSpec, satisfies, type Spec } from '../../model/spec.ts';
import { encodeLines, sortBytewise } from '../../system/bytes.ts';
import { CptError } from '../../system/errors.ts';
import type { Draft } from '../transaction/draft.ts';
import { hasDamagedDepends } from './damage.ts';
import { AUTOMATIC, type List, LIST_FORMAT, NAMED_REPOSITORIES, REQUESTED } from './lists.ts';
import type { Root } from './root.ts';

/** Refuses a change that leaves a package without what it needs. What was missing before is not its fault. */
export function checkRequirements(
  installed: Entry[],
  incoming: BuiltPackage[],
  removed: string[],
  provided: ReadonlySet<string>,
  problem = removed.length ? `cannot remove ${removed.join(', ')}` : 'cannot install',
): void {
  const before = new Map<string, BuiltPackage>(installed.map((entry) => [entry.id.name, entry]));
  const after = new Map(before);
  for (const name of removed) after.delete(name);
  for (const built of incoming) after.set(built.id.name, built);
  const isMet = (spec: Spec, packages: Map<string, BuiltPackage>): boolean => {
    const found = packages.get(spec.name);
    return provided.has(spec.name) || (!!found && satisfies(found.id, spec));
  };

  const details = [...after.values()].flatMap((built) => {
    const isNew = before.get(built.id.name) !== built;
    const broken = built.requires.filter((spec) => !isMet(spec, after) && (isNew || isMet(spec, before)));
    return broken.map((spec) => `${built.id.name} needs ${formatSpec(spec)}`);
  });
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

function rewrite(draft: Draft, list: List, before: Map<string, string>, after: Map<string, string>): void {
  const linesOf = (values: Map<string, string>): string[] =>
    sortBytewise(Array.from(values, (pair) => pair.join(' ').trimEnd()));
  const lines = linesOf(after);
  if (lines.join('\n') === linesOf(before).join('\n')) return;
  if (lines.length === 0) draft.set(draft.realPath(list.path), null);
  else draft.write(list.path, () => encodeLines([`# format ${LIST_FORMAT}`, ...lines]));
}

/** A package that was ever asked for by name stays so, also when an upgrade brings it as a dependency. */
export function recordReasons(
  draft: Draft,
  incoming: { name: string; named: boolean }[],
  removed: string[],
): void {
  const { root } = draft;
  const { values, damage } = root.list(AUTOMATIC);
  const after = root.automatic();
  for (const name of removed) after.delete(name);
  for (const { name, named } of incoming) {
    if (named) after.delete(name);
    else if (!root.idOf(name)) after.add(name);
  }
  // Whatever it has lost only keeps packages installed.
  if (damage) draft.notes.push(`${damage.message}; the packages that it has lost count as asked for`);
  rewrite(draft, AUTOMATIC, values, new Map(Array.from(after, (name) => [name, ''])));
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
    rewrite(draft, list, values, after);
  }
}
