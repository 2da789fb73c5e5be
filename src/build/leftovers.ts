// What builds leave in the cache and the temporary directory, and `cpt clean` removes.
import { basename, join } from 'node:path';
import { globby } from 'globby';
import { archivePath } from '../archive/cache.ts';
import { errnoOf } from '../core/errors.ts';
import { isDirectory, lstat } from '../core/files.ts';
import type { PackageId } from '../core/recipe.ts';
import { COMPRESSIONS, type Settings } from '../core/settings.ts';
import { WORKSPACE_PREFIX } from './workspace.ts';

export type Leftover = 'archives' | 'sources' | 'logs' | 'work';

/** Work directories and partial files are named for the process that made them. */
function isInUse(path: string): boolean {
  const pid = Number(new RegExp(`^(?:${WORKSPACE_PREFIX}|\\.partial-)(\\d+)-`).exec(basename(path))?.[1]);
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return errnoOf(error) === 'EPERM';
  }
}

async function find(cwd: string, patterns: string[]): Promise<string[]> {
  if (!isDirectory(cwd)) return [];
  const options = { cwd, dot: true, onlyFiles: false, followSymbolicLinks: false, expandDirectories: false };
  return (await globby(patterns, options)).map((path) => join(cwd, path)).filter((path) => !isInUse(path));
}

/** The archives of `installed` are not old: they are what mends a damaged package. */
export async function findLeftovers(
  kind: Leftover,
  settings: Settings,
  installed: PackageId[],
): Promise<string[]> {
  const { cache, temporary } = settings;
  if (kind === 'logs') return find(cache, ['logs/*']);
  if (kind === 'sources') return find(cache, ['sources/*/*', 'origins/*']);
  if (kind === 'work') {
    const found = await find(temporary, [`${WORKSPACE_PREFIX}+([0-9])-??????`]);
    return found.filter((path) => lstat(path)?.uid === process.getuid?.());
  }
  const current = new Set(
    installed.flatMap((id) => COMPRESSIONS.map((each) => archivePath(cache, id, each))),
  );
  return (await find(cache, ['bin/*'])).filter((path) => !current.has(path));
}
