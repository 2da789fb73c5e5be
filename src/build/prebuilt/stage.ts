import { CptError } from '../../core/errors.ts';
import type { PackageArchive } from '../../core/recipe.ts';
import type { FetchedSource } from '../../sources/fetch.ts';
import type { BuildRequest } from '../phase-runner.ts';
import type { Site } from '../site.ts';

/** Lays a prebuilt package's assets out and writes the archive at the path `archive`. */
export function stagePrebuilt(
  site: Site,
  request: BuildRequest,
  sources: FetchedSource[],
  archive: string,
): Promise<PackageArchive> {
  throw new CptError('build', 'prebuilt packages are not written yet');
}
