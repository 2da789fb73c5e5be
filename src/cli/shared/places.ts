// Where packages are, as `cpt search` finds them.
import { isPackageName } from '../../model/spec.ts';
import type { Catalog } from '../../repo/catalog.ts';
import type { Root } from '../../root/database/root.ts';
import { CptError } from '../../system/errors.ts';

export interface Place {
  name: string;
  /** Null for an entry of the database. */
  repository: string | null;
  path: string;
}

/** In search order, the database last if `root` is given. */
export function findPlaces(wanted: (name: string) => boolean, catalog: Catalog, root?: Root): Place[] {
  const offered = catalog.searched.flatMap((repository) =>
    repository.list(wanted).map(({ name, path }) => ({ name, repository: repository.name, path })),
  );
  const installed = root
    ?.names()
    .filter(wanted)
    .map((name) => ({ name, repository: null, path: root.entryDirectory(name) }));
  return [...offered, ...(installed ?? [])];
}

export function nothingMatches(pattern: string, catalog: Catalog): CptError {
  return /[*?[]/.test(pattern) || !isPackageName(pattern)
    ? new CptError('not-found', `no package matches ${pattern}`)
    : catalog.notFound({ name: pattern });
}
