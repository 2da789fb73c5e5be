// What will be there once a package is installed: its own files, its dependencies' and the system's.
import type { OutgoingMember } from '../../archive/tar-writer.ts';
import { postOrder } from '../../model/graph.ts';
import type { Dependency } from '../../model/recipe.ts';
import type { Root } from '../../root/database/root.ts';
import type { Layers } from '../../sandbox/layers/layers.ts';
import { isDirectory } from '../../system/files.ts';
import { isBelow, resolveLinks, under } from '../../system/paths.ts';
import { overInstalled, stagedFiles, SystemFiles } from '../linkage/system-files.ts';

interface OwnFiles {
  name: string;
  members: OutgoingMember[];
  destdir: string;
}

export interface Surroundings {
  layers: Layers;
  root: Root;
  /** The packages of this build. Their installed versions are as good as gone. */
  names: string[];
  /** Those that the recipe names. */
  dependencies: Dependency[];
  /** Packages that are there at run time though the recipe may not say so: linked against, or provided. */
  alsoThere: string[];
}

/** A file that will not be there. */
export interface Lack {
  remark?: string;
}

/** Nothing is read until it is asked for, and a path within the package asks no other package. */
export class RuntimeFiles {
  private readonly staged: OwnFiles;
  private readonly around: Surroundings;
  /** A symlink's target, or nothing, by the path without its first slash. */
  private links: Map<string, string> | undefined;
  private system: SystemFiles | undefined;
  private buildOnly: Set<string> | undefined;

  constructor(staged: OwnFiles, around: Surroundings) {
    this.staged = staged;
    this.around = around;
  }

  /** Where the package's own symlinks lead `path`. Undefined for a loop. */
  follow(path: string): string | undefined {
    return resolveLinks(path, (step) => this.own().get(step.slice(1)) || undefined);
  }

  /** Undefined if `path` will open, as a file or a directory. */
  lackOf(path: string): Lack | undefined {
    const { destdir } = this.staged;
    const target = this.follow(path);
    if (!target) return { remark: 'a loop' };
    if (this.own().has(target.slice(1))) return undefined;

    const system = (this.system ??= this.openSystem());
    const held = system.open(target)?.at(-1);
    if (!held) {
      const real = system.realDirectory(target);
      const trees = [destdir, ...this.around.layers.trees];
      return real && trees.some((tree) => isDirectory(under(tree, real))) ? undefined : {};
    }
    // What a fix has dropped is still in DESTDIR.
    if (!held.owner) return held.file && isBelow(held.file, destdir) ? {} : undefined;
    this.buildOnly ??= this.findBuildOnly();
    return this.buildOnly.has(held.owner) ? { remark: `only the build depends on ${held.owner}` } : undefined;
  }

  private own(): Map<string, string> {
    return (this.links ??= new Map(
      this.staged.members.map(({ path, type, link }) => [path, type === 'symlink' ? link : '']),
    ));
  }

  private openSystem(): SystemFiles {
    const { name, members, destdir } = this.staged;
    const { layers, root, names } = this.around;
    const packages = overInstalled([stagedFiles(name, members, destdir)], layers.databases, names);
    return new SystemFiles(packages, [destdir, ...layers.trees], root.directory);
  }

  private findBuildOnly(): Set<string> {
    const { layers, root, names, dependencies, alsoThere } = this.around;
    const named = (isRuntime: boolean): string[] =>
      dependencies.filter(({ kind }) => (kind === 'runtime') === isRuntime).map(({ spec }) => spec.name);
    const edges = (name: string): string[] => {
      const [entry] = layers.databases.flatMap((database) => database.entry(name) ?? []);
      return entry?.requires.map((spec) => spec.name) ?? [];
    };
    const staying = new Set(postOrder([...named(true), ...alsoThere, ...root.base()], { edges }));
    return new Set(named(false).filter((name) => !staying.has(name) && !names.includes(name)));
  }
}
