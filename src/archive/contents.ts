// What an archive holds, for telling whether two hold the same.
import { createHash } from 'node:crypto';
import { encodeBytes } from '../system/bytes.ts';
import { sha256 } from '../system/digest.ts';
import { isWithin } from '../system/paths.ts';
import { INSTALLED_DIRECTORY } from './entry.ts';
import { readArchive } from './read.ts';

/** Each path's type, mode and content, as one string. */
async function listContents(archive: string): Promise<Map<string, string>> {
  const contents = new Map<string, string>();
  await readArchive(archive, ({ type, mode, link }, path) => {
    const hash = createHash('sha256').update(encodeBytes(link));
    return {
      write: (chunk) => void hash.update(chunk),
      close: () => void contents.set(path, `${type} ${mode.toString(8)} ${hash.digest('base64')}`),
    };
  });
  return contents;
}

/** Covers what the package installs. Of its entry only post-install counts, which changes what dependents see. */
export async function contentDigest(archive: string): Promise<string> {
  const counts = (path: string): boolean =>
    !isWithin(path, INSTALLED_DIRECTORY) || path.endsWith('/post-install');
  const contents = [...(await listContents(archive))].filter(([path]) => counts(path));
  return sha256(JSON.stringify(contents.sort(([a], [b]) => (a < b ? -1 : 1))));
}

export async function differingPaths(a: string, b: string): Promise<string[]> {
  const [left, right] = [await listContents(a), await listContents(b)];
  return [...new Set([...left.keys(), ...right.keys()])]
    .filter((path) => left.get(path) !== right.get(path))
    .sort();
}
