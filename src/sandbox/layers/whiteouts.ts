// A layer that hides files. To overlayfs a character device 0:0 means "nothing here".
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import type { Root } from '../../root/database/root.ts';
import { osPath } from '../../system/bytes.ts';
import { CptError } from '../../system/errors.ts';
import { lstat } from '../../system/files.ts';
import { parentOf } from '../../system/paths.ts';
import { makeDirectories } from '../../system/tree.ts';
import type { Workspace } from '../../system/workspace.ts';

const MAX_LINKS = 30_000;

/** Returns the layer that hides these lines of the root's manifests, or none if there is nothing to hide. */
export function hideFiles(root: Root, lines: string[], workspace: Workspace): string[] {
  const top = root.directory === '/' ? 0 : root.directory.length;
  const files = new Set(
    lines
      .filter((line) => !line.endsWith('/'))
      .map((line) => root.locateLine(line))
      .filter(lstat),
  );
  if (files.size === 0) return [];

  const directory = workspace.directory('whiteouts');
  for (const [index, file] of [...files].entries()) {
    // Node cannot make a device, but can link one.
    const device = `${directory}/${Math.floor(index / MAX_LINKS)}`;
    if (index % MAX_LINKS === 0 && spawnSync('mknod', [device, 'c', '0', '0']).status !== 0) {
      throw new CptError('build', `cannot hide installed files from a build: mknod fails in ${directory}`, {
        hint: 'set CPT_TMPDIR to a directory on a disk or a tmpfs',
      });
    }
    const link = `${directory}/tree${file.slice(top)}`;
    makeDirectories(parentOf(link));
    fs.linkSync(device, osPath(link));
  }
  return [`${directory}/tree`];
}
