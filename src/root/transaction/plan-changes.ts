// Plans every path of an install, upgrade or removal.
import { DIGESTS_FILE } from '../../archive/entry.ts';
import type { FileHasher } from '../../system/digest.ts';
import { CptError } from '../../system/errors.ts';
import { plural } from '../../system/text.ts';
import { findWaiting, passToWaiting } from '../database/alternatives.ts';
import { damagedEntry, examineEntry } from '../database/damage.ts';
import { type EntryState, heldLines } from '../database/holdings.ts';
import { findOwners, nameOfLine, tryRealPath } from '../database/owners.ts';
import { type Draft, isSymlink } from './draft.ts';
import { type Conflict, Placement, type Placing } from './place.ts';
import type { StagedPackage } from './stage.ts';
import { withdraw } from './withdraw.ts';

export interface PackageChanges {
  incoming: StagedPackage[];
  removed: string[];
  force: boolean;
  alternatives: boolean;
  blake3: FileHasher | undefined;
}

const CONFLICTS_SHOWN = 20;

const REMEDIES: Record<Conflict['remedy'], string> = {
  force:
    'move them away, or use -f to replace them; unless CPT_HISTORY is 0, `cpt rollback` brings them back',
  alternatives: 'unset CPT_CHOICE to install them as alternatives',
  none: 'move away or remove what is in the way',
};

function refusal(conflicts: Conflict[]): CptError {
  const problems = [...new Set(conflicts.map(({ problem }) => problem))];
  const more = problems.length - CONFLICTS_SHOWN;
  return new CptError('conflict', `${plural(problems.length, 'path')} in the way; nothing was changed`, {
    details: [...problems.slice(0, CONFLICTS_SHOWN), ...(more > 0 ? [`and ${more} more`] : [])],
    hint: [...new Set(conflicts.map(({ remedy }) => REMEDIES[remedy]))].join('; '),
  });
}

/** A package that brings `/lib -> usr/lib` goes before those that install into /lib. */
function linkProvidersFirst(incoming: StagedPackage[]): StagedPackage[] {
  if (incoming.length < 2) return incoming;
  const directories = new Set(incoming.flatMap((staged) => [...staged.directories.keys()]));
  const provides = (staged: StagedPackage): boolean =>
    staged.files.some((file) => isSymlink(file) && directories.has(file.line));
  return [...incoming.filter(provides), ...incoming.filter((staged) => !provides(staged))];
}

/** Where several providers of a file are upgraded together, the one in use stays in use. */
function standingClaims(draft: Draft, upgraded: StagedPackage[]): Map<string, string> {
  const claims = new Map<string, string>();
  for (const { entry, files } of upgraded) {
    const next = new Set(files.map((file) => tryRealPath(draft, file.line)));
    for (const line of draft.root.manifest(entry.id.name)) {
      const path = !line.endsWith('/') && tryRealPath(draft, line);
      if (path && next.has(path)) claims.set(path, entry.id.name);
    }
  }
  return claims;
}

/** An install mends an entry, as long as it can tell which files to take away. */
function examineOutgoing(draft: Draft, name: string, isRemoved: boolean, force: boolean): EntryState {
  const state = examineEntry(draft.root, name);
  if (state.faults.size === 0) return state;
  const isLost = state.faults.has('manifest') && (!state.hasDigests || state.faults.has(DIGESTS_FILE));
  if (!force && (isRemoved || isLost)) throw damagedEntry(draft.root, name, state);
  draft.notes.push(
    `the entry of ${name} was damaged${isLost ? '; files that it no longer listed may be left behind' : ''}`,
  );
  return state;
}

export function planChanges(
  draft: Draft,
  { incoming, removed, force, alternatives, blake3 }: PackageChanges,
): void {
  const { root } = draft;
  const present = new Set(root.names());
  const upgraded = incoming.filter(({ entry }) => present.has(entry.id.name));
  const outgoing = new Map<string, EntryState>();
  for (const name of [...removed, ...upgraded.map(({ entry }) => entry.id.name)])
    outgoing.set(name, examineOutgoing(draft, name, removed.includes(name), force));

  const namesInvolved = (): Set<string> => {
    const names = new Set<string>();
    for (const [name, state] of outgoing)
      for (const line of heldLines(root, name, state)) names.add(nameOfLine(line));
    for (const { directories, files } of incoming) {
      for (const directory of directories.keys()) names.add(nameOfLine(directory));
      for (const { line } of files) names.add(nameOfLine(line));
      for (const { line } of files) if (line.startsWith('/etc/')) names.add(`${nameOfLine(line)}.new`);
    }
    return names;
  };
  const staying = [...present].filter((name) => !outgoing.has(name));
  const owners = findOwners(draft, staying, namesInvolved);
  const claims = incoming.length > 1 ? standingClaims(draft, upgraded) : new Map<string, string>();
  const waiting = outgoing.size ? findWaiting(draft, (name) => !outgoing.has(name)) : [];

  const dropsConfigFile = (name: string, path: string): boolean =>
    !removed.includes(name) || waiting.some((each) => each.path === path);
  const withdrawal = withdraw(draft, outgoing, { owners, dropsConfigFile, blake3 });

  const context: Placing = {
    draft,
    owners,
    claims,
    listed: new Set(),
    withdrawal,
    force,
    alternatives,
    conflicts: [],
  };
  for (const staged of linkProvidersFirst(incoming)) new Placement(context, staged).run();
  if (context.conflicts.length) throw refusal(context.conflicts);

  passToWaiting(draft, waiting);
}
