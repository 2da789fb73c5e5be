// Finds the packages that own the shared libraries which a build has linked against.
import type { Root } from '../../root/database/root.ts';
import type { Layers } from '../../sandbox/layers/layers.ts';
import type { Loadable } from '../../system/elf.ts';
import { baseName } from '../../system/paths.ts';
import { readNative, type RootTarget } from '../objects/native.ts';
import type { Linkage, Staged } from '../step.ts';
import { LIBRARY } from './archive-files.ts';
import { Loader } from './loader.ts';
import { contentAt, type Held, installedFiles, type PackageFiles, SystemFiles } from './system-files.ts';

/** Every program passes these symlinks, and a root has them before it has a package. */
const LAYOUT = /^(\/usr(\/local)?)?\/(s?bin|lib(32|64|x32)?)$/;

export function targetOfTrees(trees: string[]): RootTarget {
  const files = new SystemFiles([], trees, '/');
  return () => files.open('/bin/sh')?.at(-1)?.target;
}

function stagedFiles({ name, members, objects, destdir }: Staged): PackageFiles {
  const byName = new Map<string, string[]>();
  for (const member of members) {
    const { path, type } = member;
    // Most files of a large package are nothing that a loader opens.
    if (type !== 'symlink' && !objects.has(member) && (type === 'directory' || !LIBRARY.test(path))) continue;
    const same = byName.get(baseName(path));
    if (same) same.push(path);
    else byName.set(baseName(path), [path]);
  }
  return {
    name,
    pathsNamed: (wanted) => byName.get(wanted)?.map((path) => `/${path}`) ?? [],
    contentOf: (path) => contentAt(destdir + path) ?? {},
  };
}

function loaderFor(staged: Staged, { trees, databases }: Layers, root: Root, siblings: Staged[]): Loader {
  const packages = [staged, ...siblings].map(stagedFiles);
  const seen = new Set(packages.map(({ name }) => name));
  for (const database of databases) {
    for (const name of database.names()) {
      packages.push({ ...installedFiles(database, name), isReplaced: seen.has(name) });
      seen.add(name);
    }
  }
  // A host with no database is no part of the root, so a package's library comes before one of its own.
  const all = [staged.destdir, ...trees];
  const hasDatabase = databases.some(({ directory }) => directory === trees.at(-1));
  return new Loader(
    (hasDatabase ? [all] : [all.slice(0, -1), all]).map(
      (each) => new SystemFiles(packages, each, root.directory),
    ),
  );
}

/** `siblings` are the other packages of the same build. */
export function findLinkage(staged: Staged, layers: Layers, root: Root, siblings: Staged[] = []): Linkage {
  const objects = new Map<string, Loadable>();
  for (const [{ path }, kind] of staged.objects) {
    const object = kind === 'elf' && readNative(path, `${staged.destdir}/${path}`, staged.rootTarget);
    if (object && (object.interpreter ?? object.needed.length)) objects.set(`/${path}`, object);
  }
  const [libraries, unowned, owners] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const isForeign = ({ owner, path }: Held): boolean => owner !== staged.name && !LAYOUT.test(path);

  const needs = objects.size ? loaderFor(staged, layers, root, siblings).needsOf(staged.name, objects) : [];
  for (const { name, isInterpreter, passed } of needs) {
    const foreign = passed.filter(isForeign);
    for (const { owner } of foreign) if (owner) owners.add(owner);
    const library = passed.at(-1);
    if (isInterpreter || library?.owner === staged.name) continue;
    libraries.add(baseName(name));
    if (library && !library.owner) unowned.add(baseName(name));
  }
  return { libraries: [...libraries].sort(), unowned: [...unowned].sort(), owners: [...owners].sort() };
}
