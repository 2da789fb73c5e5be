// A recipe's patches often move a dependency to another version, so the lock is read as they will leave it.
import fs from 'node:fs';
import { basename, join, posix } from 'node:path';
import type { Recipe } from '../../model/recipe.ts';
import { sortBytewise } from '../../system/bytes.ts';
import { isFile, listDirectory } from '../../system/files.ts';
import type { LocalSource } from '../unpack.ts';
import { SourceDirectory } from './source-directory.ts';

const PATCH = /\.(patch|diff)$/;
const CHANGES_A_LOCK =
  /^\+\+\+ [^/\s]+\/((?:\S+\/)?(?:Cargo\.lock|go\.(?:mod|sum|work|work\.sum)|package-lock\.json|npm-shrinkwrap\.json))(?!\S)/m;

/** Those of the library `patches`, then those among the sources, which a port applies itself. */
function patchFiles({ directory, inherits = [] }: Recipe, sources: LocalSource[]): string[] {
  const patches = join(directory, 'files', 'patches');
  const names = inherits.some((path) => basename(path) === 'patches') ? listDirectory(patches) : [];
  const listed = sources.filter(({ source }) => PATCH.test(source.text)).map(({ path }) => path);
  const ofLibrary = sortBytewise(names.filter((name) => PATCH.test(name))).map((name) => join(patches, name));
  return [...new Set([...ofLibrary, ...listed])].filter(isFile);
}

/** The new text of each lock that changes, by its path, as with `patch -p1`. What does not fit is for the build to report. */
export async function patchedLocks(
  recipe: Recipe,
  sources: LocalSource[],
  unpacked: string,
): Promise<Map<string, string>> {
  const patched = new Map<string, string>();
  const directory = new SourceDirectory(unpacked, patched);
  const parts = patchFiles(recipe, sources).flatMap((file) =>
    fs.readFileSync(file, 'utf8').split(/^(?=diff |--- .*\n\+\+\+ |-- $)/m),
  );
  for (const part of parts) {
    const path = CHANGES_A_LOCK.exec(part)?.[1];
    if (!path) continue;
    const { applyPatch } = await import('diff');
    try {
      const text = applyPatch(directory.read(path) ?? '', part, { fuzzFactor: 2 });
      if (text !== false) patched.set(posix.normalize(path), text);
    } catch {
      // diff is stricter than patch about a part's form.
    }
  }
  return patched;
}
