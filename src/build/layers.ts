// What a build sees as its system: its dependencies, laid over the root and the host.
import fs from 'node:fs';
import { type Entry, entryDirectory, INSTALLED_DIRECTORY } from '../archive/entry.ts';
import { extractArchive } from '../archive/extract.ts';
import { osPath } from '../core/bytes.ts';
import { CptError } from '../core/errors.ts';
import { isDirectory, lstat } from '../core/files.ts';
import { postOrder } from '../core/graph.ts';
import { baseName, isWithin, parentOf } from '../core/paths.ts';
import type { BuiltPackage, PackageArchive, PackageId } from '../core/recipe.ts';
import { chownTree, copyEntry, makeDirectories, walkTree } from '../core/tree.ts';
import { baseSystem } from '../plan/reasons.ts';
import { isConfigFile } from '../root/config-files.ts';
import { Root } from '../root/root.ts';
import { installedDefines } from '../root/scripts.ts';
import { MergedLayer, type PackageTree } from './merged-layer.ts';
import { RootScripts } from './root-scripts.ts';
import type { Executor } from './sandbox/job.ts';
import { HOST } from './sandbox/view.ts';
import type { Surroundings } from './site.ts';
import { hideFiles } from './whiteouts.ts';
import type { Workspace } from './workspace.ts';

/** An overlay takes only so many layers. Packages past these are copied into one. */
const MAX_OWN_LAYERS = 100;

/** An archive, or a package that is installed. */
export type Dependency = PackageArchive | BuiltPackage;

export interface Layers {
  /** The topmost first, down to the host. */
  trees: string[];
  /** The databases that describe them, the one that counts first. */
  databases: Root[];
  /** For `cpt list` in the build: the packages laid over, and the roots to ask, as the build sees them. */
  packages: PackageId[];
  queried: string[];
  /** Where the prebuilt packages among the dependencies are. */
  prefixes: string[];
  /** Lets the next build have the trees. */
  release(): void;
}

interface Unpacked extends PackageTree {
  database: Root;
  entry: Entry;
  /** The archive whose post-install script has yet to run. */
  scripted: string | undefined;
  /** Another package has one of its files, so it cannot share a tree. */
  clashes: boolean;
  /** Hides the files that only the installed version of the package has. */
  whiteouts: string[];
}

/** One package may have `/lib -> usr/lib` and another a directory /lib. The first to bring a path keeps it. */
function copyIntoRoot(from: string, root: Root): void {
  for (const { path, stats } of walkTree(from)) {
    if (stats.isDirectory()) {
      if (!lstat(root.locate(path))) fs.mkdirSync(osPath(root.locate(path)), { recursive: true });
      continue;
    }
    const directory = root.locate(parentOf(`/${path}`));
    const target = `${directory}/${baseName(path)}`;
    if (isDirectory(directory) && !lstat(target)) copyEntry(`${from}/${path}`, stats, target);
  }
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

export class LayerStore {
  private readonly surroundings: Surroundings;
  private readonly executor: Executor;
  private readonly workspace: Workspace;
  private readonly unpacked = new Map<string, Promise<Unpacked>>();
  /** Who has each path that is no directory, and which paths are directories. */
  private readonly fileOwners = new Map<string, Unpacked>();
  private readonly directoryOwners = new Map<string, Unpacked[]>();
  private readonly idle = new Set<MergedLayer>();
  /** Whether the root is seen whole, as the host's own or as a layer. */
  private readonly showsRoot: boolean;
  private bottom: { trees: string[]; base: BuiltPackage[] } | undefined;

  constructor(surroundings: Surroundings, executor: Executor, workspace: Workspace) {
    const { root, settings } = surroundings;
    this.surroundings = surroundings;
    this.executor = executor;
    this.workspace = workspace;
    this.showsRoot = !settings.base && !settings.clean && (root.directory === HOST || !settings.declaredOnly);
  }

  /**
   * A package is unpacked once and shared between builds. One with an install script gets a copy in
   * `scratch`, with what it needs, since the script may change any of their files.
   */
  async prepare(dependencies: Dependency[], scratch: string): Promise<Layers> {
    const { root } = this.surroundings;
    const bottom = (this.bottom ??= this.findBottom());
    const wanted = new Map([...bottom.base, ...dependencies].map((each) => [each.id.name, each]));
    const all: Unpacked[] = [];
    for (const each of wanted.values())
      if ('path' in each || !this.showsRoot) all.push(await this.unpack(each));

    const byName = new Map(all.map((each) => [each.entry.id.name, each]));
    const edges = ({ entry }: Unpacked): Unpacked[] =>
      entry.requires.flatMap(({ name }) => byName.get(name) ?? []);
    const clashing = all.filter(({ clashes }) => clashes);
    const copied = new Set([
      ...postOrder(
        all.filter(({ scripted }) => scripted),
        { edges },
      ),
      ...clashing.slice(MAX_OWN_LAYERS),
    ]);
    const merged = this.merge(
      new Set(
        all.filter(
          (each) => !each.clashes && !copied.has(each) && each.files.length + each.directories.length,
        ),
      ),
    );

    const trees = [
      ...(copied.size ? [`${scratch}/dependencies`] : []),
      ...clashing
        .filter((each) => !copied.has(each))
        .map(({ directory }) => directory)
        .reverse(),
      ...(merged ? [merged.directory] : []),
      ...all.flatMap(({ whiteouts }) => whiteouts),
      ...bottom.trees,
    ];
    if (copied.size) await this.install([...copied], `${scratch}/dependencies`, trees);
    const seesDatabase = this.showsRoot || (root.directory === HOST && trees.includes(HOST));
    return {
      trees,
      databases: [...all.map(({ database }) => database).reverse(), ...(seesDatabase ? [root] : [])],
      packages: all.map(({ entry }) => entry.id),
      queried: seesDatabase ? [this.executor.confined ? '/' : root.directory] : [],
      prefixes: [
        ...new Set(
          dependencies.flatMap(({ id }) => (byName.get(id.name)?.entry ?? root.entry(id.name))?.prefix ?? []),
        ),
      ],
      release: () => void (merged && this.idle.add(merged)),
    };
  }

  /** The trees below the dependencies, and the installed packages that every build gets. */
  private findBottom(): { trees: string[]; base: BuiltPackage[] } {
    const { root, settings } = this.surroundings;
    if (settings.base) return { trees: [settings.base], base: [] };
    if (this.showsRoot) return { trees: [...new Set([root.directory, HOST])].filter(lstat), base: [] };

    const installed = root.entries();
    const base = baseSystem(root.base(), installed);
    if (root.directory !== HOST)
      return { trees: [HOST], base: installed.filter(({ id }) => base.has(id.name)) };
    if (base.size === 0 && installed.length) {
      throw new CptError('usage', '--clean would hide every package, since /etc/cpt/base lists none');
    }
    const hidden = installed
      .filter(({ id }) => !base.has(id.name))
      .flatMap(({ id }) => [...root.manifest(id.name)]);
    return { trees: [...hideFiles(root, hidden, this.workspace), HOST], base: [] };
  }

  private merge(wanted: Set<Unpacked>): MergedLayer | undefined {
    if (wanted.size === 0) return undefined;
    const [nearest] = [...this.idle].sort((a, b) => a.distanceTo(wanted) - b.distanceTo(wanted));
    const layer = nearest ?? new MergedLayer(this.workspace.directory('merged'));
    this.idle.delete(layer);
    layer.become(wanted);
    return layer;
  }

  private async install(packages: Unpacked[], tree: string, layers: string[]): Promise<void> {
    const { executor, workspace } = this;
    const scripts = new RootScripts(
      executor,
      workspace,
      { root: tree, layers, asCaller: false },
      this.surroundings.emit,
    );
    fs.mkdirSync(tree);
    for (const { directory } of packages) copyIntoRoot(directory, new Root(tree));
    if (executor.user !== undefined) chownTree(tree, executor.user);
    // From the archive, since an earlier script may have put a symlink in the tree for cpt to follow.
    for (const { entry, scripted } of packages)
      if (scripted) await scripts.run(entry, { archive: scripted }, 'pkg_postmerge');
  }

  private unpack(dependency: Dependency): Promise<Unpacked> {
    const key =
      'path' in dependency ? `${dependency.path} ${lstat(dependency.path)?.ino}` : dependency.id.name;
    const unpacked = this.unpacked.get(key) ?? this.unpackAnew(dependency);
    this.unpacked.set(key, unpacked);
    return unpacked;
  }

  private async unpackAnew(dependency: Dependency): Promise<Unpacked> {
    const { root } = this.surroundings;
    const { name } = dependency.id;
    const archive = 'path' in dependency ? dependency.path : undefined;
    const directory = this.workspace.directory('layer');
    if (archive) await extractArchive(archive, directory);
    else copyInstalled(root, name, directory);

    const database = new Root(directory);
    const entry = database.requireEntry(name);
    const isStale = (line: string): boolean => !isConfigFile(line) && !lstat(directory + line);
    const stale =
      archive && this.showsRoot && this.executor.confined ? [...root.manifest(name)].filter(isStale) : [];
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
