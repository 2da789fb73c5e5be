// The dependencies of a run's builds, each unpacked once into a tree of its own.
import { type Entry, entryDirectory, INSTALLED_DIRECTORY } from '../../archive/entry.ts';
import { extractArchive } from '../../archive/extract.ts';
import type { BuiltPackage, PackageArchive } from '../../model/recipe.ts';
import { isConfigFile } from '../../root/database/config-files.ts';
import { Root } from '../../root/database/root.ts';
import { installedDefines } from '../../root/database/scripts.ts';
import { lstat } from '../../system/files.ts';
import { isWithin } from '../../system/paths.ts';
import { copyEntry, makeDirectories, walkTree } from '../../system/tree.ts';
import type { Workspace } from '../../system/workspace.ts';
import type { PackageTree } from './merged-layer.ts';
import { hideFiles } from './whiteouts.ts';

/** An archive, or a package that is installed. */
export type Dependency = PackageArchive | BuiltPackage;

export interface Unpacked extends PackageTree {
  database: Root;
  entry: Entry;
  /** The archive whose post-install script has yet to run. */
  scripted: string | undefined;
  /** Another package has one of its files, so it cannot share a tree. */
  clashes: boolean;
  /** Hides the files that only the installed version of the package has. */
  whiteouts: string[];
}

/** A copy must not open up a file that only root may read. */
function copyInstalled(root: Root, name: string, directory: string): void {
  for (const line of [...root.manifest(name)].reverse()) {
    const file = root.locateLine(line);
    const stats = lstat(file);
    if (line.endsWith('/')) makeDirectories(directory + line.slice(0, -1));
    else if (stats && (stats.isSymbolicLink() || (stats.isFile() && stats.mode & 0o4)))
      copyEntry(file, stats, directory + line);
  }
}

export class UnpackedPackages {
  private readonly root: Root;
  private readonly workspace: Workspace;
  private readonly coverInstalled: boolean;
  private readonly unpacked = new Map<string, Promise<Unpacked>>();
  /** Who has each path that is no directory, and which paths are directories. */
  private readonly fileOwners = new Map<string, Unpacked>();
  private readonly directoryOwners = new Map<string, Unpacked[]>();

  /** `coverInstalled` says that the trees will lie over the root's own versions of the packages. */
  constructor(root: Root, workspace: Workspace, coverInstalled: boolean) {
    this.root = root;
    this.workspace = workspace;
    this.coverInstalled = coverInstalled;
  }

  get(dependency: Dependency): Promise<Unpacked> {
    const key =
      'path' in dependency ? `${dependency.path} ${lstat(dependency.path)?.ino}` : dependency.id.name;
    const unpacked = this.unpacked.get(key) ?? this.unpack(dependency);
    this.unpacked.set(key, unpacked);
    return unpacked;
  }

  private async unpack(dependency: Dependency): Promise<Unpacked> {
    const { root } = this;
    const { name } = dependency.id;
    const archive = 'path' in dependency ? dependency.path : undefined;
    const directory = this.workspace.directory('layer');
    if (archive) await extractArchive(archive, directory);
    else copyInstalled(root, name, directory);

    const database = new Root(directory);
    const entry = database.requireEntry(name);
    const isStale = (line: string): boolean => !isConfigFile(line) && !lstat(directory + line);
    const stale = archive && this.coverInstalled ? [...root.manifest(name)].filter(isStale) : [];
    const scripted = installedDefines(database, entry, 'pkg_postmerge') ? archive : undefined;
    const whiteouts = hideFiles(root, stale, this.workspace);
    const result: Unpacked = {
      directory,
      database,
      entry,
      scripted,
      whiteouts,
      clashes: false,
      directories: [],
      files: [],
    };
    this.register(result);
    return result;
  }

  /** Lists the package's paths, less its entry, and notes where another package has the same. */
  private register(added: Unpacked): void {
    const own = entryDirectory(added.entry.id.name);
    const entries = [...walkTree(added.directory)].filter(({ path }) => !isWithin(`/${path}`, own));
    const leadsToEntry = (path: string): boolean => isWithin(INSTALLED_DIRECTORY, `/${path}`);
    const isUsed = (path: string): boolean =>
      entries.some((other) => other.path.startsWith(`${path}/`) && !leadsToEntry(other.path));

    for (const { path, stats } of entries.filter((each) => !leadsToEntry(each.path) || isUsed(each.path))) {
      const sharers = this.directoryOwners.get(path) ?? [];
      const rivals = [this.fileOwners.get(path) ?? [], stats.isDirectory() ? [] : sharers].flat();
      for (const each of rivals.length ? [added, ...rivals] : []) each.clashes = true;
      (stats.isDirectory() ? added.directories : added.files).push(path);
      if (!stats.isDirectory()) this.fileOwners.set(path, added);
      else if (sharers.push(added) === 1) this.directoryOwners.set(path, sharers);
    }
  }
}
