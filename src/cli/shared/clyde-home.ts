// Clyde's launchers look for their files in $CLYDE_HOME/inst, and a prefix is seldom called `inst`.
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { sha256 } from '../../system/digest.ts';
import { errnoOf } from '../../system/errors.ts';
import { makeDirectories } from '../../system/tree.ts';

/** Returns a directory whose `inst` is the prefix. It is in the cache, since only a transaction writes a root. */
export function provideClydeHome(prefix: string, cache: string): string {
  if (basename(prefix) === 'inst') return dirname(prefix);
  const home = join(cache, 'clyde-homes', sha256(prefix).slice(0, 12));
  makeDirectories(home);
  try {
    fs.symlinkSync(prefix, join(home, 'inst'));
  } catch (error) {
    if (errnoOf(error) !== 'EEXIST') throw error;
  }
  return home;
}
