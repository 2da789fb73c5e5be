// Whether a package's owner replaces the one that is there. Directories and files of /etc outlive an
// upgrade, and what the admin or another package chose for them stays.
import { SET_ID } from '../../model/ownership/ownership.ts';
import { lstat } from '../../system/files.ts';
import { ancestorsOf, under } from '../../system/paths.ts';
import { ofDirectory } from '../database/fingerprint.ts';
import type { Holding } from '../database/holdings.ts';
import type { DirectoryNode, Draft } from '../transaction/draft.ts';
import { type Ids, sameIds } from './applied.ts';
import { installerOf } from './installer.ts';

export const PLAIN_DIRECTORY = 0o755;

/** Where services keep their data, which is often not root's. */
const DATA = /^\/(var|srv)\//;

export interface DirectoryClaim {
  name: string;
  /** Real. */
  path: string;
  node: DirectoryNode;
  mode: number;
  holding: Holding;
  /** Of the version that goes. */
  old: Holding | undefined;
  isShared: boolean;
}

/** Whoever owns a directory on the way could have made it lead anywhere. */
function isRedirected(draft: Draft, { path, holding: { line } }: DirectoryClaim): boolean {
  const isOthers = (above: string): boolean => {
    const node = draft.onDisk(draft.resolve(above));
    return node?.type === 'directory' && node.uid !== 0 && node.uid !== installerOf(draft.root).uid;
  };
  return `${path}/` !== line && [...ancestorsOf(line.slice(0, -1))].some(isOthers);
}

function mayTakeOver(draft: Draft, claim: DirectoryClaim, current: Ids): boolean {
  const { path, holding, old, isShared } = claim;
  const installer = installerOf(draft.root);
  if (draft.onDisk(path)?.type !== 'directory') return sameIds(current, installer);
  if (isRedirected(draft, claim) || !sameIds(current, old?.applied ?? installer)) return false;
  if (!holding.wanted) return !isShared;
  // A makefile's `install -d -o bin` is no reason to give away a directory that others use.
  return holding.wanted.isDeclared || (!!old && !isShared) || DATA.test(path);
}

/** For a directory that has or had an owner of its own. Returns whether that settles its mode too. */
export function placeDirectoryOwner(draft: Draft, claim: DirectoryClaim): boolean {
  const { name, path, node, mode, holding, old } = claim;
  const { wanted } = holding;
  const installer = installerOf(draft.root);
  const { uid, gid } = holding.applied ?? installer;
  const current = { uid: node.uid ?? installer.uid, gid: node.gid ?? installer.gid };

  if (sameIds(current, { uid, gid })) {
    const isOurs = old
      ? old.fingerprint === ofDirectory(node.mode) && !old.shipped
      : node.mode === PLAIN_DIRECTORY;
    const settles = !!wanted?.isDeclared && isOurs;
    if (settles && node.mode !== mode) draft.set(path, { ...node, mode });
    // A new one would otherwise get the group of a set-gid parent.
    else if (node.uid === undefined) draft.set(path, { ...node, uid, gid });
    return settles;
  }
  if (mayTakeOver(draft, claim, current)) draft.set(path, { type: 'directory', mode, uid, gid });
  else if (wanted) {
    Object.assign(holding, { applied: undefined, fingerprint: ofDirectory(node.mode) });
    draft.notes.push(`${path} keeps its owner, although ${name} has it as ${wanted.user}:${wanted.group}`);
  }
  return true;
}

/** Whether the untouched file at `path` in /etc gets the owner that its new version has. */
export function takesNewOwner(
  { root }: Draft,
  path: string,
  { wanted, applied }: Holding,
  old: Pick<Holding, 'applied'> | undefined,
): boolean {
  if (!applied && !old?.applied) return false;
  const stats = lstat(under(root.directory, path));
  const hasRights = !!wanted && !!(wanted.mode & SET_ID || wanted.capabilities);
  return !stats || hasRights || sameIds(stats, old?.applied ?? installerOf(root));
}
