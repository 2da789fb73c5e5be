// What builds leave in the cache and the temporary directory, and `cpt clean` removes.
import { basename, join } from 'node:path';
import { globby } from 'globby';
import { fullVersion, type PackageId } from '../model/recipe.ts';
import type { Settings } from '../model/settings.ts';
import { compareVersions } from '../model/version.ts';
import { errnoOf } from '../system/errors.ts';
import { isDirectory, lstat } from '../system/files.ts';
import { WORKSPACE_PREFIX } from '../system/workspace.ts';

export type Leftover = 'archives' | 'sources' | 'logs' | 'work' | 'ccache';

/** In the cache: what a bootstrap's stages have built on the way. */
export const BOOTSTRAP_DIRECTORY = 'bootstrap';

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

function compareFullVersions(a: string, b: string): number {
  const withoutRelease = (text: string): string => text.replace(/-[^-]*$/, '');
  return compareVersions(withoutRelease(a), withoutRelease(b)) || compareVersions(a, b);
}

/** An installed package's archive stays, to mend it with, and so does a newer one, to upgrade it with. */
export async function findLeftovers(
  kind: Leftover,
  settings: Settings,
  installed: PackageId[],
): Promise<string[]> {
  const { cache, temporary } = settings;
  if (kind === 'logs') return find(cache, ['logs/*']);
  if (kind === 'ccache') return find(cache, ['ccache/*']);
  if (kind === 'sources') return find(cache, ['sources/*/*', 'origins/*', 'locked/*/*']);
  if (kind === 'work') {
    const found = await find(temporary, [`${WORKSPACE_PREFIX}+([0-9])-??????`]);
    return [
      ...found.filter((path) => lstat(path)?.uid === process.getuid?.()),
      ...(await find(cache, ['failed/*'])),
    ];
  }
  const versions = new Map(installed.map((id) => [id.name, fullVersion(id)]));
  const isOld = (path: string): boolean => {
    const [, name = '', version = ''] = /^([^#]*)#(.*)\.tar\.\w+$/.exec(basename(path)) ?? [];
    const current = versions.get(name);
    return current === undefined || compareFullVersions(version, current) < 0;
  };
  return (await find(cache, ['bin/*', BOOTSTRAP_DIRECTORY])).filter(isOld);
}
