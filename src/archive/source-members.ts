// What tar forgives in a source. The guard still judges each member that comes out of here.
import type { Member } from './member.ts';

const MAX_LINKS_FOLLOWED = 40;

const namesIn = (path: string): string[] => path.split('/').filter((name) => name !== '' && name !== '.');

export class SourceMembers {
  /** The pipes that were passed over. */
  readonly pipes = new Set<string>();
  startsWithDot = false;
  /** The symlinks that lead only downwards, which are the ones that GNU tar writes through. */
  private readonly links = new Map<string, string[]>();

  /** Says whether to unpack the member, whose path it may change. */
  admit(member: Member): boolean {
    this.startsWithDot ||= member.path.startsWith('./');
    if (member.isPipe || (member.type === 'hardlink' && this.pipes.has(member.link))) {
      this.pipes.add(member.path);
      return false;
    }
    if (this.links.size) {
      member.path = this.throughLinks(member.path);
      if (member.type === 'hardlink') member.link = this.throughLinks(member.link);
      if (member.type !== 'hardlink' || member.link !== member.path) this.links.delete(member.path);
    }
    if (member.type === 'symlink' && !/^\/|(^|\/)\.\.(\/|$)/.test(member.link)) {
      this.links.set(namesIn(member.path).join('/'), namesIn(member.link));
    }
    return true;
  }

  private throughLinks(path: string): string {
    if (path.startsWith('/')) return path;
    const names = namesIn(path);
    for (let depth = 1, followed = 0; depth < names.length && followed < MAX_LINKS_FOLLOWED; depth++) {
      const target = this.links.get(names.slice(0, depth).join('/'));
      if (!target) continue;
      names.splice(--depth, 1, ...target);
      followed++;
    }
    return names.join('/');
  }
}
