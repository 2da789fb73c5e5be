// The directories of each package's last build are kept if it failed, for `cpt shell`.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import type { PackageId } from '../model/recipe.ts';
import type { Settings } from '../model/settings.ts';
import { errnoOf } from '../system/errors.ts';
import { isDirectory, lstat, writeFile } from '../system/files.ts';
import { makeDirectories, removeTree } from '../system/tree.ts';
import type { Workspace } from '../system/workspace.ts';

const placeOf = ({ name, version }: PackageId, { cache }: Settings): string =>
  join(cache, 'failed', `${name}#${version}`);

export function findFailedBuild(id: PackageId, settings: Settings): string | undefined {
  const place = placeOf(id, settings);
  return isDirectory(`${place}/build`) ? fs.realpathSync(place) : undefined;
}

/** A build that lies elsewhere goes too, unless the user asked to keep it. */
export function forgetFailedBuild(id: PackageId, settings: Settings): void {
  const place = placeOf(id, settings);
  const elsewhere = lstat(place)?.isSymbolicLink() && findFailedBuild(id, settings);
  if (elsewhere && lstat(`${elsewhere}/disposable`)) removeTree(elsewhere);
  removeTree(place);
}

export function keepFailedBuild(
  id: PackageId,
  scratch: string,
  workspace: Workspace,
  settings: Settings,
): void {
  const place = placeOf(id, settings);
  forgetFailedBuild(id, settings);
  makeDirectories(dirname(place));
  fs.chmodSync(scratch, 0o700);
  try {
    if (!settings.keepWork) return fs.renameSync(scratch, place);
  } catch (error) {
    if (errnoOf(error) !== 'EXDEV') throw error;
    writeFile(`${scratch}/disposable`, '');
  }
  workspace.keep(scratch);
  fs.symlinkSync(scratch, place);
}
