import fs from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../core/settings.ts';
import { makeDirectories, removeTree } from '../core/tree.ts';

/** Lends `work` a private directory. */
export async function withScratch<T>(
  settings: Settings,
  work: (directory: string) => Promise<T>,
): Promise<T> {
  makeDirectories(settings.temporary);
  const directory = fs.mkdtempSync(join(settings.temporary, 'cpt-bump-'));
  try {
    return await work(directory);
  } finally {
    removeTree(directory);
  }
}
