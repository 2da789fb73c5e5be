// Keeps the installed packages' dependencies whole.
import type { Entry } from '../../archive/entry.ts';
import type { BuiltPackage } from '../../model/recipe.ts';
import { formatSpec, satisfies, type Spec } from '../../model/spec.ts';
import { encodeLines, sortBytewise } from '../../system/bytes.ts';
import { CptError } from '../../system/errors.ts';
import type { Draft } from '../transaction/draft.ts';
import { AUTOMATIC_FILE, NAMED_REPOSITORIES_FILE, REQUESTED_FILE, REQUESTED_FORMAT } from './root.ts';

/** Refuses a change that leaves a package without what it needs. What was missing before is not its fault. */
export function checkRequirements(
  installed: Entry[],
  incoming: BuiltPackage[],
  removed: string[],
  provided: ReadonlySet<string>,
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
  const problem = removed.length ? `cannot remove ${removed.join(', ')}` : 'cannot install';
  throw new CptError('dependency', `${problem}: a package would lack what it needs`, {
    details,
    hint: `${removed.length ? 'remove' : 'rebuild or remove'} those packages too, or use -f`,
  });
}

/** A package that was ever asked for by name stays so, also when an upgrade brings it as a dependency. */
export function recordReasons(
  draft: Draft,
  incoming: { name: string; named: boolean }[],
  removed: string[],
): void {
  const { root } = draft;
  const before = root.automatic();
  const after = new Set(before);
  for (const name of removed) after.delete(name);
  for (const { name, named } of incoming) {
    if (named) after.delete(name);
    else if (!root.idOf(name)) after.add(name);
  }
  if (after.size === before.size && [...after].every((name) => before.has(name))) return;
  if (after.size === 0) draft.set(draft.realPath(AUTOMATIC_FILE), null);
  else draft.write(AUTOMATIC_FILE, () => encodeLines(['# format 1', ...sortBytewise([...after])]));
}

/** Asking for a package by name sets its version requirement and its repository, or lifts them. An upgrade leaves them. */
export function recordRequested(
  draft: Draft,
  incoming: { name: string; named: boolean; requirement?: string; repository?: string }[],
  removed: string[],
): void {
  const linesOf = (pairs: Map<string, string>): string[] =>
    sortBytewise(Array.from(pairs, (pair) => pair.join(' ')));
  for (const [file, key] of [
    [REQUESTED_FILE, 'requirement'],
    [NAMED_REPOSITORIES_FILE, 'repository'],
  ] as const) {
    const pairs = draft.root.readPairs(file);
    const before = linesOf(pairs);
    for (const name of removed) pairs.delete(name);
    for (const { name, named, [key]: value } of incoming) {
      if (value) pairs.set(name, value);
      else if (named) pairs.delete(name);
    }
    const after = linesOf(pairs);
    if (after.join('\n') === before.join('\n')) continue;
    if (after.length === 0) draft.set(draft.realPath(file), null);
    else draft.write(file, () => encodeLines([`# format ${REQUESTED_FORMAT}`, ...after]));
  }
}
