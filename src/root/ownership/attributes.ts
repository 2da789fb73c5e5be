// Reads and sets owners and capabilities on disk. Node has no extended attributes, so libcap's tools do those.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { normalizeCapabilities } from '../../model/ownership/capabilities.ts';
import { SET_ID } from '../../model/ownership/ownership.ts';
import { osPath } from '../../system/bytes.ts';
import { findAdminProgram } from '../../system/processes/programs.ts';
import { type Applied, type Ids, sameIds } from './applied.ts';

export const ownIds = (): Ids => ({ uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 });

export function maySetOwner({ uid, gid }: Ids, own = ownIds()): boolean {
  return own.uid === 0 || (uid === own.uid && (gid === own.gid || !!process.getgroups?.().includes(gid)));
}

/** Returns why not, if it fails. */
export function setCapabilities(file: string, capabilities: string): string | undefined {
  const { status, stderr } = spawnSync(findAdminProgram('setcap') ?? 'setcap', [capabilities, file], {
    encoding: 'utf8',
  });
  return status === 0 ? undefined : `setcap failed (${String(stderr).split('\n')[0]?.replace(/.*: /, '')})`;
}

/** Undefined where getcap cannot tell. */
function readCapabilities(file: string): string | undefined {
  const program = findAdminProgram('getcap');
  const result = program && spawnSync(program, [file], { encoding: 'utf8' });
  if (!result || result.status !== 0 || result.stderr) return undefined;
  return normalizeCapabilities(result.stdout.slice(file.length));
}

/** What has become of that. Only a file that was given capabilities is worth starting getcap for. */
export function appliedNow(file: string, { uid, gid }: Ids, { capabilities }: Applied): Applied {
  return { uid, gid, capabilities: capabilities && (readCapabilities(file) ?? capabilities) };
}

/** No set-id bit is there before the owner is. A symlink has no mode. */
export function setOwnerAndMode(file: string, ids: Ids, mode: number): void {
  const stats = fs.lstatSync(osPath(file));
  if (!sameIds(stats, ids)) {
    if (stats.mode & SET_ID) fs.chmodSync(osPath(file), stats.mode & ~SET_ID);
    fs.lchownSync(osPath(file), ids.uid, ids.gid);
  }
  if (!stats.isSymbolicLink() && (mode & SET_ID || (mode ^ stats.mode) & 0o7777))
    fs.chmodSync(osPath(file), mode);
}

/** The mode and, as far as this user may, the owner. */
export function copyAttributes(from: string, to: string): void {
  const stats = fs.lstatSync(osPath(from));
  if (maySetOwner(stats)) setOwnerAndMode(to, stats, stats.mode);
  else setOwnerAndMode(to, fs.lstatSync(osPath(to)), stats.mode & ~SET_ID);
}

/** For a program that had to be copied. A link has them already. */
export function copyCapabilities(from: string, to: string): void {
  const stats = fs.lstatSync(osPath(to));
  const mayHaveSome = ownIds().uid === 0 && stats.isFile() && stats.nlink === 1 && stats.mode & 0o111;
  const capabilities = mayHaveSome && readCapabilities(from);
  if (capabilities) setCapabilities(to, capabilities);
}
