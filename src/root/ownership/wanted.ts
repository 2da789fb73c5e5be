// What a package wants of its files, in the numbers of one root.
import { SET_ID, type Wanted } from '../../model/ownership/ownership.ts';
import { groupId, type Names, readNames, userId } from '../accounts/tables.ts';
import { examineEntry } from '../database/damage.ts';
import { readHoldings } from '../database/holdings.ts';
import type { Root } from '../database/root.ts';

export interface Resolved {
  uid: number;
  gid: number;
  mode: number;
  /** Normalized, and empty for none. */
  capabilities: string;
  /** Such as `group games`. Root stands in for each, and the file then has no set-id bit or capability. */
  unknown: string[];
}

export function resolveWanted({ user, group, mode, capabilities }: Wanted, names: Names): Resolved {
  const [uid, gid] = [userId(names, user), groupId(names, group, user)];
  if (uid !== undefined && gid !== undefined) return { uid, gid, mode, capabilities, unknown: [] };
  const unknown = [
    ...(uid === undefined ? [`user ${user}`] : []),
    ...(gid === undefined && (group || uid !== undefined) ? [`group ${group || `of ${user}`}`] : []),
  ];
  return { uid: uid ?? 0, gid: gid ?? 0, mode: mode & ~SET_ID, capabilities: '', unknown };
}

/** By real path, for the files of an installed package that have an owner of their own. The rest are root's. */
export function wantedOwners(root: Root, name: string, names = readNames(root)): Map<string, Resolved> {
  const resolved = new Map<string, Resolved>();
  for (const { line, wanted } of readHoldings(root, name, examineEntry(root, name))) {
    if (!wanted) continue;
    const path = root.locateLine(line).slice(root.directory.replace(/^\/$/, '').length);
    resolved.set(path, resolveWanted(wanted, names));
  }
  return resolved;
}
