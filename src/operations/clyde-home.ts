// Clyde's launchers look for their files in $CLYDE_HOME/inst, and a prefix is seldom called `inst`.
import fs from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { sha256 } from '../system/digest.ts';
import { errnoOf } from '../system/errors.ts';
import { makeDirectories } from '../system/tree.ts';

function linkIn(directory: string, prefix: string): string {
  const home = resolve(directory, 'clyde-homes', sha256(prefix).slice(0, 12));
  makeDirectories(home);
  try {
    fs.symlinkSync(prefix, join(home, 'inst'));
  } catch (error) {
    if (errnoOf(error) !== 'EEXIST') throw error;
  }
  return home;
}

/**
 * Returns a directory whose `inst` is the prefix. Only a transaction writes a root, and a cache may be
 * deleted under a running shell, so it is with the user's state; in the cache only for one who has no home.
 */
export function provideClydeHome(prefix: string, cache: string): string {
  if (basename(prefix) === 'inst') return dirname(prefix);
  try {
    return linkIn(join(process.env.XDG_STATE_HOME || join(homedir(), '.local/state'), 'cpt'), prefix);
  } catch {
    return linkIn(cache, prefix);
  }
}
