// One tree of hard links that holds many packages. An overlay's cost grows with its layers, and so
// would every path that a build looks up; and from one build to the next only the difference is linked.
import fs from 'node:fs';
import { osPath } from '../../system/bytes.ts';
import { makeDirectory } from '../../system/tree.ts';

export interface PackageTree {
  directory: string;
  /** Relative, parents first. */
  directories: string[];
  files: string[];
}

/** No two packages that it ever holds may have the same path, unless it is a directory in both. */
export class MergedLayer {
  readonly directory: string;
  private readonly members = new Set<PackageTree>();
  private readonly users = new Map<string, number>();

  constructor(directory: string) {
    this.directory = directory;
  }

  /** How many packages would have to come or go. */
  distanceTo(wanted: ReadonlySet<PackageTree>): number {
    let shared = 0;
    for (const member of this.members) if (wanted.has(member)) shared++;
    return this.members.size + wanted.size - 2 * shared;
  }

  become(wanted: ReadonlySet<PackageTree>): void {
    const at = (path: string): string | Buffer => osPath(`${this.directory}/${path}`);
    const count = (path: string, by: number): number => {
      const users = (this.users.get(path) ?? 0) + by;
      this.users.set(path, users);
      return users;
    };
    // Those that come go first, so that the directories which they share with those that go are not made anew.
    for (const member of wanted) {
      if (this.members.has(member)) continue;
      for (const path of member.directories)
        if (count(path, 1) === 1) makeDirectory(`${this.directory}/${path}`);
      for (const path of member.files) fs.linkSync(osPath(`${member.directory}/${path}`), at(path));
      this.members.add(member);
    }
    for (const member of this.members) {
      if (wanted.has(member)) continue;
      for (const path of member.files) fs.unlinkSync(at(path));
      for (const path of member.directories.toReversed()) if (count(path, -1) === 0) fs.rmdirSync(at(path));
      this.members.delete(member);
    }
  }
}
