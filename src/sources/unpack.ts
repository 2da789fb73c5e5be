// Lays a package's sources out as its build expects them.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { extractArchive } from '../archive/extract.ts';
import type { Emit } from '../model/events.ts';
import { isFileSource } from '../model/recipe.ts';
import { CptError } from '../system/errors.ts';
import { listDirectory, lstat } from '../system/files.ts';
import {
  copyPlainFile,
  copyTree,
  mergeTree,
  removeTree,
  walkThroughLinks,
  walkTree,
} from '../system/tree.ts';
import type { FetchedSource } from './fetch.ts';

/** The directory to take the content from. An archive with no single top directory loses nothing. */
function withoutTop(directory: string): string {
  const [top, ...others] = listDirectory(directory);
  return top && !others.length && lstat(`${directory}/${top}`)?.isDirectory()
    ? `${directory}/${top}`
    : directory;
}

/** An earlier source may have put a symlink where the destination is. */
function makeDestination(work: string, destination: string): string {
  let directory = work;
  for (const name of destination.split('/').filter(Boolean)) {
    directory = join(directory, name);
    const stats = lstat(directory);
    if (!stats) fs.mkdirSync(directory);
    else if (!stats.isDirectory()) {
      throw new CptError(
        'invalid-archive',
        `an earlier source has a ${stats.isFile() ? 'file' : 'symlink'} in the way of the directory ${destination}`,
      );
    }
  }
  return directory;
}

async function unpackSource({ source, path }: FetchedSource, work: string): Promise<number> {
  // Each source is unpacked alone and then moved, so it cannot write through another's symlinks.
  const apart = fs.mkdtempSync(join(dirname(work), 'source-'));
  try {
    let newest = 0;
    if (!isFileSource(source))
      copyTree(path, source.kind === 'directory' ? walkThroughLinks(path) : walkTree(path), apart);
    else if (source.unpack === 'copy') copyPlainFile(path, join(apart, source.fileName));
    else newest = await extractArchive(path, apart);
    const content = isFileSource(source) && source.unpack === 'strip-top' ? withoutTop(apart) : apart;
    mergeTree(content, makeDestination(work, source.destination));
    return newest;
  } catch (error) {
    throw error instanceof CptError && error.code !== 'interrupted' ? error.about(source.origin) : error;
  } finally {
    removeTree(apart);
  }
}

/** Returns the time of the newest file that came out of an archive, or 0. */
export async function unpackSources(sources: FetchedSource[], work: string, _emit?: Emit): Promise<number> {
  let newest = 0;
  for (const source of sources) newest = Math.max(newest, await unpackSource(source, work));
  return newest;
}
