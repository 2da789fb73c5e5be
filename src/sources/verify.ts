import type { FileSource } from '../model/recipe.ts';
import { digestFile } from '../system/digest.ts';

/** Says how the file differs from the source's digests, if it does. */
export async function findMismatch(path: string, source: FileSource): Promise<string | undefined> {
  for (const { algorithm, hex } of source.digests) {
    const actual = await digestFile(path, algorithm);
    if (actual !== hex) return `checksum mismatch: expected ${hex}, got ${actual}`;
  }
  return undefined;
}
