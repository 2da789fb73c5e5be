// Attaches to the members what the build's own calls and `permissions` ask for. It comes before any
// fix that writes, while each file is still the one that the build made.
import type { OutgoingMember } from '../../archive/tar-writer.ts';
import type { Permission } from '../../model/declarations/permissions.ts';
import { formatWanted, isPlain, SET_ID } from '../../model/ownership/ownership.ts';
import { type CptError, errorAt } from '../../system/errors.ts';
import { applyCalls } from '../owners/recorded.ts';
import { readOwnerCalls } from '../owners/tools.ts';
import type { Staged } from '../step.ts';

/** A stray `chown -R` must give away neither the directories that every system has, nor the database. */
const EVERYONES =
  /^(bin|boot|dev|etc|home|lib\w*|mnt|opt|run|sbin|srv|tmp|var|usr(\/local)?(\/(s?bin|etc|include|lib\w*|local|share))?|var\/(cache|db|lib|log|run|spool|tmp)|var\/db\/cpt(\/.*)?)$/;

function declare(members: Map<string, OutgoingMember>, permissions: Permission[]): void {
  const declared = new Map<OutgoingMember, Permission>();
  for (const permission of permissions) {
    const { path, origin, mode, ...ownership } = permission;
    const refuse = (problem: string, hint: string): CptError =>
      errorAt('build', origin, `${path} ${problem}`, { hint });
    const named = members.get(path.slice(1));
    const member = named?.type === 'hardlink' ? members.get(named.link) : named;
    if (!member) throw refuse('is not in DESTDIR', 'name a path that the build makes, through no symlink');
    if (member.type === 'symlink') throw refuse('is a symlink', 'name the file that it leads to');
    if (member.type === 'directory' && ownership.capabilities)
      throw refuse('is a directory', 'only a program can have capabilities');
    const other = declared.get(member);
    if (other && formatWanted(other) !== formatWanted(permission))
      throw refuse(`is a hard link of ${other.path}`, 'give them the same owner and mode');
    declared.set(member, permission);
    Object.assign(member, { mode, ownership });
  }
}

export function attachOwners({ members, destdir, build }: Staged): void {
  if (!build) return;
  const calls = readOwnerCalls(build.ownerCalls);
  const { permissions } = build;
  if (calls.length + permissions.length === 0) return;

  if (calls.length) applyCalls(members, calls, destdir, build.destdir);
  for (const member of members) {
    const { ownership, path, type, mode } = member;
    // That a set-id program is to be root's is worth keeping, for an installer who is not root.
    const saysNothing = ownership && isPlain(ownership) && !(type === 'file' && mode & SET_ID);
    if (saysNothing || (ownership && EVERYONES.test(path))) member.ownership = undefined;
  }
  const byPath = new Map(members.map((member) => [member.path, member]));
  declare(byPath, permissions);
  for (const member of members) {
    const file = member.type === 'hardlink' && byPath.get(member.link);
    if (file && file.ownership) Object.assign(member, { mode: file.mode, ownership: file.ownership });
  }
}
