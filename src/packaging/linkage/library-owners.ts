// Finds the packages that own the shared libraries which a build has linked against.
import { posix } from 'node:path';
import type { Root } from '../../root/database/root.ts';
import { baseName, parentOf } from '../../system/paths.ts';
import type { Payload } from '../destdir.ts';

/** Where the dynamic linkers of glibc and musl look by themselves, multiarch directories included. */
const STANDARD_DIRECTORY = /^(\/usr(\/local)?)?\/lib(32|64|x32)?(\/[^/]+-linux-[^/]+)?$/;

export interface Linkage {
  /** The libraries that the package needs and does not bring. */
  libraries: string[];
  owners: string[];
}

/** `databases` are asked in order. A library that no package owns is the host's, and adds no owner. */
export function findLinkage(name: string, { members, objects }: Payload, databases: Root[]): Linkage {
  const searched = new Map<string, Set<string>>();
  for (const [member, { needed, searchPath }] of objects) {
    const origin = parentOf(`/${member.path}`);
    const directories = searchPath.map((entry) =>
      posix.resolve(
        '/',
        entry.replace(/\$(ORIGIN|\{ORIGIN\})/g, () => origin),
      ),
    );
    for (const library of needed) {
      const known = searched.get(baseName(library)) ?? new Set();
      for (const directory of library.startsWith('/') ? [parentOf(library)] : directories)
        known.add(directory);
      searched.set(baseName(library), known);
    }
  }

  /** Whether `path` is a library that is still looked for, in a place where it would be found. */
  const settles = (path: string): boolean => {
    const directories = searched.get(baseName(path));
    const isFound =
      !!directories && (STANDARD_DIRECTORY.test(parentOf(path)) || directories.has(parentOf(path)));
    return isFound && searched.delete(baseName(path));
  };
  for (const { path } of members) settles(`/${path}`);

  const libraries = [...searched.keys()].sort();
  const owners = new Set<string>();
  const asked = new Set([name]);
  for (const database of databases) {
    for (const other of searched.size ? database.names() : []) {
      // An installed version that a newer build covers does not count.
      if (asked.has(other)) continue;
      asked.add(other);
      for (const line of database.manifest(other)) if (settles(line)) owners.add(other);
    }
  }
  return { libraries, owners: [...owners] };
}
