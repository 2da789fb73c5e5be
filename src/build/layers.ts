// The dependencies of a build that are not installed, unpacked into trees to be laid over the system.
import fs from 'node:fs';
import { execa } from 'execa';
import { entryDirectory } from '../archive/entry.ts';
import { extractArchive } from '../archive/extract.ts';
import { describeArchive } from '../archive/package-reader.ts';
import { osPath } from '../core/bytes.ts';
import type { Emit } from '../core/events.ts';
import { isDirectory, lstat } from '../core/files.ts';
import { postOrder } from '../core/graph.ts';
import { baseName, childOf, parentOf, under } from '../core/paths.ts';
import type { PackageArchive } from '../core/recipe.ts';
import { chownTree, copyEntry, walkTree } from '../core/tree.ts';
import { isConfigFile } from '../root/config-files.ts';
import { Root } from '../root/root.ts';
import { definesPhase, isProgram } from '../root/scripts.ts';
import { RootScripts } from './root-scripts.ts';
import type { Executor } from './sandbox/job.ts';
import { HOST } from './sandbox/view.ts';
import type { Workspace } from './workspace.ts';

/** An overlay takes only so many layers. Packages past these are unpacked into one. */
const MAX_SHARED_LAYERS = 128;

export interface Layers {
  /** The topmost first, down to the host. */
  trees: string[];
  /** The databases that describe them, the one that counts first. */
  databases: Root[];
}

interface Unpacked {
  directory: string;
  entry: Awaited<ReturnType<typeof describeArchive>>;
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

function hasPostInstall({ entry, directory }: Unpacked): boolean {
  const hasProgram = (name: string): boolean =>
    isProgram(`${directory}${entryDirectory(entry.id.name)}/${name}`);
  return definesPhase(entry, 'pkg_postmerge', hasProgram);
}

export class LayerStore {
  private readonly root: Root;
  private readonly executor: Executor;
  private readonly workspace: Workspace;
  private readonly emit: Emit;
  private readonly unpacked = new Map<string, Unpacked>();

  constructor(root: Root, executor: Executor, workspace: Workspace, emit: Emit) {
    this.root = root;
    this.executor = executor;
    this.workspace = workspace;
    this.emit = emit;
  }

  /**
   * A package is unpacked once and shared between builds. One with an install script gets a copy in
   * `scratch`, with what it needs, since the script may change any of their files.
   */
  async prepare(archives: PackageArchive[], scratch: string): Promise<Layers> {
    const all: Unpacked[] = [];
    for (const archive of archives) all.push(await this.unpack(archive));

    const byName = new Map(all.map((each) => [each.entry.id.name, each]));
    const edges = ({ entry }: Unpacked): Unpacked[] =>
      entry.requires.flatMap(({ name }) => byName.get(name) ?? []);
    const scripted = all.filter(hasPostInstall);
    const copied = new Set([...postOrder(scripted, { edges }), ...all.slice(MAX_SHARED_LAYERS)]);
    const shared = all
      .filter((each) => !copied.has(each))
      .map(({ directory }) => directory)
      .reverse();

    const added = [...(copied.size ? [`${scratch}/dependencies`] : []), ...shared];
    const isAlternate = this.root.directory !== HOST && lstat(this.root.directory);
    const trees = [
      ...added,
      ...all.flatMap(({ whiteouts }) => whiteouts),
      ...(isAlternate ? [this.root.directory] : []),
      HOST,
    ];
    if (copied.size) await this.install([...copied], `${scratch}/dependencies`, trees);
    return { trees, databases: [...added.map((tree) => new Root(tree)), this.root] };
  }

  private async install(packages: Unpacked[], tree: string, layers: string[]): Promise<void> {
    const { executor, workspace } = this;
    const scripts = new RootScripts(executor, workspace, { root: tree, layers, asCaller: false }, this.emit);
    fs.mkdirSync(tree);
    for (const { directory } of packages) copyIntoRoot(directory, new Root(tree));
    if (executor.user !== undefined) chownTree(tree, executor.user);
    for (const { entry } of packages.filter(hasPostInstall)) {
      // Not from the tree, where an earlier script may have put a symlink for cpt to follow.
      await scripts.run(entry, { archive: entry.path }, 'pkg_postmerge');
    }
  }

  private async unpack({ path }: PackageArchive): Promise<Unpacked> {
    const known = this.unpacked.get(path);
    if (known) return known;
    const directory = this.workspace.directory('layer');
    await extractArchive(path, directory);
    const entry = await describeArchive(path);
    const result = { directory, entry, whiteouts: await this.hideOldFiles(entry.id.name, directory) };
    this.unpacked.set(path, result);
    return result;
  }

  private async hideOldFiles(name: string, successor: string): Promise<string[]> {
    const { root } = this;
    const isStale = (line: string): boolean =>
      !line.endsWith('/') && !isConfigFile(line) && !lstat(successor + line);
    const stale = [...root.manifest(name)]
      .filter(isStale)
      .map((line) => childOf(root.resolve(parentOf(line)), baseName(line)))
      .filter((path) => lstat(under(root.directory, path)));
    if (!stale.length || !this.executor.confined) return [];

    // To overlayfs a character device 0:0 means "nothing here". Node cannot make one, but can link one.
    const directory = this.workspace.directory('whiteouts');
    const whiteout = `${directory}/whiteout`;
    if ((await execa('mknod', [whiteout, 'c', '0', '0'], { reject: false })).failed) {
      this.emit({
        type: 'warning',
        message: `mknod failed, so builds still see the files that only the installed ${name} has`,
      });
      return [];
    }
    for (const path of new Set(stale)) {
      fs.mkdirSync(osPath(`${directory}/tree${parentOf(path)}`), { recursive: true });
      fs.linkSync(whiteout, osPath(`${directory}/tree${path}`));
    }
    return [`${directory}/tree`];
  }
}
