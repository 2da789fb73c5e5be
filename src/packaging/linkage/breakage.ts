// Finds the packages that an install would leave without a shared library.
import { parseManifest } from '../../archive/entry.ts';
import { EntryCollector } from '../../archive/package-reader.ts';
import { readArchive } from '../../archive/read.ts';
import type { PackageArchive } from '../../model/recipe.ts';
import type { Root } from '../../root/database/root.ts';
import { readObjectFile } from '../../system/elf.ts';
import { errnoOf } from '../../system/errors.ts';
import { lstat } from '../../system/files.ts';
import { baseName } from '../../system/paths.ts';

export interface Breakage {
  name: string;
  library: string;
  /** The package whose new version lacks the library. */
  droppedBy: string;
}

const LIBRARY = /\.so(\.[^/]+)?$/;
const NO_PROGRAMS = /\/$|^\/(usr\/(include|share\/(doc|man|info|locale))|var\/db\/cpt\/installed)\//;

const librariesIn = (manifest: Iterable<string>): string[] =>
  [...manifest].filter((line) => LIBRARY.test(line)).map(baseName);

/** An entry that CPT 7 wrote does not say, so its files are read. */
function neededByInstalled(root: Root, name: string): string[] {
  const recorded = root.entry(name)?.libraries;
  if (recorded) return recorded;
  return [...root.manifest(name)].flatMap((line) => {
    if (NO_PROGRAMS.test(line)) return [];
    try {
      const file = root.locateLine(line);
      return lstat(file)?.isFile() ? (readObjectFile(file)?.needed.map(baseName) ?? []) : [];
    } catch (error) {
      if (errnoOf(error) === 'EACCES') return [];
      throw error;
    }
  });
}

async function readEntry(path: string): Promise<{ provides: string[]; needs: string[] }> {
  const collector = new EntryCollector();
  await readArchive(path, (member) => collector.collect(member), { satisfied: () => collector.complete });
  return {
    provides: librariesIn(parseManifest(collector.files.get('manifest') ?? Buffer.alloc(0))),
    needs: collector.entry(path).libraries ?? [],
  };
}

/** The archives that were linked against another version of a library than their dependency now has. */
export async function findOutgrown(root: Root, incoming: PackageArchive[]): Promise<Breakage[]> {
  const paths = new Map(incoming.map(({ id, path }) => [id.name, path]));
  const known = new Map<string, string[]>();
  const stemOf = (library: string): string => library.replace(/(-[\d.]+)?\.so(\.[^/]+)?$/, '');
  const found: Breakage[] = [];
  for (const { id, requires, libraries = [] } of incoming) {
    const offered = new Map<string, string>();
    for (const { name } of libraries.length ? requires : []) {
      const path = paths.get(name);
      const provides =
        known.get(name) ?? (path ? (await readEntry(path)).provides : librariesIn(root.manifest(name)));
      known.set(name, provides);
      for (const library of provides) offered.set(library, name).set(stemOf(library), name);
    }
    const library = libraries.find((each) => !offered.has(each) && offered.has(stemOf(each)));
    if (library) found.push({ name: id.name, library, droppedBy: offered.get(stemOf(library)) ?? '' });
  }
  return found;
}

export async function findBreakage(root: Root, incoming: PackageArchive[]): Promise<Breakage[]> {
  const dropped = new Map<string, string>();
  for (const { id } of incoming)
    for (const library of librariesIn(root.manifest(id.name))) dropped.set(library, id.name);
  if (dropped.size === 0) return [];

  const needs = new Map<string, string[]>();
  for (const { id, path } of incoming) {
    const entry = await readEntry(path);
    for (const library of entry.provides) dropped.delete(library);
    needs.set(id.name, entry.needs);
  }
  const staying = dropped.size ? root.names().filter((name) => !needs.has(name)) : [];
  for (const name of staying) {
    const own = new Set(librariesIn(root.manifest(name)));
    needs.set(
      name,
      neededByInstalled(root, name).filter((library) => !own.has(library)),
    );
  }

  return [...needs].flatMap(([name, libraries]): Breakage[] => {
    const library = libraries.find((each) => dropped.has(each));
    return library ? [{ name, library, droppedBy: dropped.get(library) ?? '' }] : [];
  });
}
