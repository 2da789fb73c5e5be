// Who owns which path, by real paths: /usr/sbin/x and /usr/bin/x are one file if sbin links to bin.
import { CptError } from '../core/errors.ts';
import { baseName } from '../core/paths.ts';
import type { Draft } from './draft.ts';

export interface Owner {
  name: string;
  /** As in its manifest. */
  line: string;
}

export interface Owners {
  files: Map<string, Owner>;
  /** A package that lists the path as a directory. On disk it may be a symlink to one. */
  directories: Map<string, string>;
}

export const nameOfLine = (line: string): string => baseName(line.endsWith('/') ? line.slice(0, -1) : line);

/** A line below a symlink loop names no file, and must not stop the removal of its package. */
export function tryRealPath(draft: Draft, line: string): string | undefined {
  try {
    return draft.realPath(line);
  } catch (error) {
    if (error instanceof CptError) return undefined;
    throw error;
  }
}

/**
 * Reads the manifests of `packages`. Resolving every line would touch the whole disk, so only those
 * whose last name is in `names` are taken.
 */
export function findOwners(draft: Draft, packages: string[], names: () => Set<string>): Owners {
  const owners: Owners = { files: new Map(), directories: new Map() };
  const wanted = packages.length ? names() : new Set();
  for (const name of packages) {
    for (const line of draft.root.manifest(name)) {
      const path = wanted.has(nameOfLine(line)) && tryRealPath(draft, line);
      if (!path) continue;
      if (line.endsWith('/')) owners.directories.set(path, name);
      else owners.files.set(path, { name, line });
    }
  }
  return owners;
}
