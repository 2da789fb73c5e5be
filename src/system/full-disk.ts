// Says which file system a write found full.
import fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { osPath } from './bytes.ts';

function deviceOf(path: string): number | undefined {
  try {
    const stats = fs.statSync(osPath(path));
    // On an overlay, only directories carry the device of the mount.
    return stats.isDirectory() ? stats.dev : undefined;
  } catch {
    return undefined;
  }
}

/** The path need not exist: what was being written is often gone by the time that the error is worded. */
function mountPointOf(path: string): string {
  let directory = resolve(path);
  while (directory !== '/' && deviceOf(directory) === undefined) directory = dirname(directory);
  directory = fs.realpathSync(osPath(directory));
  const device = deviceOf(directory);
  while (directory !== '/' && deviceOf(dirname(directory)) === device) directory = dirname(directory);
  return directory;
}

/** `code` is ENOSPC or EDQUOT. */
export function describeFullDisk(path: string, code = 'ENOSPC'): string {
  const where = `the file system at ${mountPointOf(path)}`;
  return code === 'EDQUOT' ? `the quota on ${where} is used up` : `${where} is full`;
}
