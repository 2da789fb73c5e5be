// An archive of an installed package, from the files in the root.
import type { OutgoingMember } from '../../archive/tar-writer.ts';
import { CptError } from '../../system/errors.ts';
import { lstat, readLink } from '../../system/files.ts';
import { damagedEntry, examineEntry } from './damage.ts';
import type { Root } from './root.ts';

export function installedMembers(root: Root, name: string): OutgoingMember[] {
  const state = examineEntry(root, name);
  if (state.faults.size) throw damagedEntry(root, name, state);
  const linked = new Map<string, string>();
  return [...root.manifest(name)].reverse().map((line): OutgoingMember => {
    const file = root.locateLine(line);
    const stats = lstat(file);
    if (!stats || line.endsWith('/') !== stats.isDirectory()) {
      throw new CptError('database', `${name}: ${line} is missing or has another type`, {
        hint: `see \`cpt verify ${name}\``,
      });
    }
    const member = { path: line.replace(/^\/|\/$/g, ''), mode: stats.mode & 0o7777, size: 0, link: '' };
    if (stats.isDirectory()) return { ...member, type: 'directory' };
    if (stats.isSymbolicLink()) return { ...member, type: 'symlink', link: readLink(file) };
    const inode = `${stats.dev}:${stats.ino}`;
    const first = linked.get(inode);
    if (first) return { ...member, type: 'hardlink', link: first };
    if (stats.nlink > 1) linked.set(inode, member.path);
    return { ...member, type: 'file', size: stats.size, content: file };
  });
}
