// Gives staged files their owners, modes and capabilities, while they are still in a closed area.
import fs from 'node:fs';
import { isRoots, SET_ID, type Wanted } from '../../model/ownership/ownership.ts';
import { CptError, errnoOf } from '../../system/errors.ts';
import { listForPeople } from '../../system/lists.ts';
import { findAdminProgram } from '../../system/processes/programs.ts';
import type { Names } from '../accounts/tables.ts';
import type { Root } from '../database/root.ts';
import type { Areas } from '../transaction/areas.ts';
import { isSymlink } from '../transaction/draft.ts';
import { enterable, type StagedPackage } from '../staging/stage.ts';
import type { Applied, Ids } from './applied.ts';
import { maySetOwner, setCapabilities, setOwnerAndMode } from './attributes.ts';
import { installerOf } from './installer.ts';
import { resolveWanted } from './wanted.ts';

const PATHS_SHOWN = 5;

/** Root too is refused: in a user namespace, on NFS, and on a file system without owners. */
const REFUSALS = ['EPERM', 'EINVAL', 'ENOTSUP'];

export function requireDeclaredNames(incoming: StagedPackage[], names: Names): void {
  const details = incoming.flatMap(({ entry, owners }) =>
    [...owners].flatMap(([path, wanted]) =>
      (wanted.isDeclared ? resolveWanted(wanted, names).unknown : []).map(
        (account) => `${entry.id.name}: ${path}: there is no ${account}`,
      ),
    ),
  );
  if (details.length === 0) return;
  throw new CptError('not-found', '`permissions` names accounts that the root lacks; nothing was changed', {
    details,
    hint: 'make them, or have a package bring them in /usr/lib/sysusers.d',
  });
}

class Granting {
  /** The paths that fall short, by the cause. */
  readonly shortfalls = new Map<string, string[]>();
  private readonly names: Names;
  private readonly installer: Ids;
  private readonly remedy: string;
  private readonly isImage: boolean;

  constructor(name: string, names: Names, root: Root) {
    this.isImage = !!root.image;
    this.installer = installerOf(root);
    this.names = names;
    this.remedy = `\`cpt i ${name}\` sets them`;
  }

  /** Without a file, says what would happen. */
  grant(path: string, wanted: Wanted, file: string | undefined): { mode: number; applied: Applied } {
    const { unknown, mode, capabilities, ...ids } = resolveWanted(wanted, this.names);
    const fallShort = (cause: string): void => {
      if (!this.isImage && !this.shortfalls.get(cause)?.push(path)) this.shortfalls.set(cause, [path]);
    };
    const withoutRights = 'so these have another owner, and no set-id bit or capability';
    if (unknown.length)
      fallShort(
        `the root has no ${unknown.join(' and no ')}, ${withoutRights} (once it has, ${this.remedy})`,
      );

    if (!this.setOwner(file, ids, mode)) {
      const own = file ? fs.lstatSync(file) : this.installer;
      if (file) setOwnerAndMode(file, own, mode & ~SET_ID);
      // What is simply root's has always been the installer's.
      if (!unknown.length && (!isRoots(wanted) || mode & SET_ID || capabilities))
        fallShort(`you may not give files to ${wanted.user}:${wanted.group} here, ${withoutRights}`);
      return { mode: mode & ~SET_ID, applied: { uid: own.uid, gid: own.gid, capabilities: '' } };
    }
    const obstacle = capabilities && this.setCapabilities(file, capabilities);
    if (obstacle) fallShort(`${obstacle}, so these lack their capabilities`);
    return { mode, applied: { ...ids, capabilities: obstacle ? '' : capabilities } };
  }

  private setOwner(file: string | undefined, ids: Ids, mode: number): boolean {
    if (this.isImage || !maySetOwner(ids, this.installer)) return false;
    try {
      if (file) setOwnerAndMode(file, ids, mode);
      return true;
    } catch (error) {
      if (!REFUSALS.includes(errnoOf(error) ?? '')) throw error;
      return false;
    }
  }

  private setCapabilities(file: string | undefined, capabilities: string): string | undefined {
    if (this.installer.uid !== 0) return 'you are not root';
    if (!findAdminProgram('setcap')) return `libcap's setcap is not installed (once it is, ${this.remedy})`;
    return file && setCapabilities(file, capabilities);
  }
}

/** Without areas nothing is written. Returns warnings. */
export function grantOwners(
  staged: StagedPackage,
  names: Names,
  areas: Areas | undefined,
  root: Root,
): string[] {
  const { entry, owners, files, directories, directoryOwners } = staged;
  const granting = new Granting(entry.id.name, names, root);
  for (const file of owners.size ? files : []) {
    const wanted = owners.get(file.line);
    if (!wanted) continue;
    const { mode, applied } = granting.grant(file.line, wanted, areas?.pathOf(file.content));
    if (!isSymlink(file)) file.setMode(mode);
    Object.assign(file, { wanted, applied });
  }
  for (const [path, wanted] of owners) {
    if (!directories.has(path)) continue;
    // A directory is made in the commit, which must not be the first to hear of a refusal.
    const standIn = areas?.pathOf(areas.allocateAtHome());
    if (standIn) fs.mkdirSync(standIn);
    const { mode, applied } = granting.grant(path, { ...wanted, capabilities: '' }, standIn);
    if (standIn) fs.rmdirSync(standIn);
    directories.set(path, enterable(mode));
    directoryOwners.set(path, { wanted, applied });
  }
  return Array.from(
    granting.shortfalls,
    ([cause, paths]) => `${entry.id.name}: ${cause}: ${listForPeople(paths, PATHS_SHOWN)}`,
  );
}
