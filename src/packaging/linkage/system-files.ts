// The files that a loader would see, and whose they are: packages, over trees that hold files of no one's.
import type { OutgoingMember } from '../../archive/tar-writer.ts';
import { linesNamed } from '../../root/database/manifest.ts';
import type { Root } from '../../root/database/root.ts';
import { ELF_HEADER_BYTES, targetOf } from '../../system/elf.ts';
import { errnoOf } from '../../system/errors.ts';
import { listDirectory, lstat, readHead, readLink } from '../../system/files.ts';
import { baseName, childOf, parentOf, resolveLinks, under } from '../../system/paths.ts';

/** What is at a path. With nothing set, it is a file that only a manifest tells of. */
export interface Content {
  link?: string;
  /** Where it can be read on this machine. */
  file?: string;
  /** Of an ELF file. */
  target?: string;
}

export interface PackageFiles {
  name: string;
  /** Its paths that end in this name, directories aside. */
  pathsNamed(name: string): string[];
  contentOf(path: string): Content;
  /** Another version takes its place, so its files are as good as gone. */
  isReplaced?: boolean;
}

export interface Held extends Content {
  /** With no symlink in its directory. */
  path: string;
  owner: string | undefined;
}

const MAX_SYMLINKS = 40;
/** A read may never end there. */
const KERNEL_FILES = /^\/(dev|proc|sys)(\/|$)/;

function unlessClosed<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (['EACCES', 'ENAMETOOLONG', 'ELOOP'].includes(errnoOf(error) ?? '')) return undefined;
    throw error;
  }
}

/** Undefined unless `file` is a regular file or a symlink. */
export function contentAt(file: string): Content | undefined {
  const stats = unlessClosed(() => lstat(file));
  if (stats?.isSymbolicLink()) return { link: readLink(file) };
  if (!stats?.isFile()) return undefined;
  return unlessClosed(() => ({ file, target: targetOf(readHead(file, ELF_HEADER_BYTES)) })) ?? {};
}

/** Manifests are searched as bytes, since every package of the system is asked for each name. */
export function filesInManifest(read: () => Buffer | undefined): PackageFiles['pathsNamed'] {
  let manifest: Buffer | undefined;
  return (name) => {
    manifest ??= Buffer.concat([read() ?? Buffer.alloc(0), Buffer.from('\n')]);
    return [...linesNamed(manifest, name)];
  };
}

export function installedFiles(database: Root, name: string): PackageFiles {
  return {
    name,
    pathsNamed: filesInManifest(() => database.readEntryFile(name, 'manifest')),
    contentOf: (path) => unlessClosed(() => contentAt(database.locateLine(path))) ?? {},
  };
}

export function stagedFiles(name: string, members: OutgoingMember[], destdir: string): PackageFiles {
  const byName = new Map<string, string[]>();
  for (const { path, type } of members) {
    if (type === 'directory') continue;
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

/** `staged`, and then all that the databases have. Those of `replaced` names are on their way out. */
export function overInstalled(
  staged: PackageFiles[],
  databases: Root[],
  replaced = staged.map(({ name }) => name),
): PackageFiles[] {
  const packages = [...staged];
  const seen = new Set(replaced);
  for (const database of databases) {
    for (const name of database.names()) {
      packages.push({ ...installedFiles(database, name), isReplaced: seen.has(name) });
      seen.add(name);
    }
  }
  return packages;
}

export class SystemFiles {
  private readonly packages: PackageFiles[];
  private readonly trees: string[];
  private readonly rootDirectory: string;
  private readonly links = new Map<string, string | undefined>();
  private readonly names = new Map<string, Map<string, Held | undefined>>();

  /**
   * In both lists the first to have a path counts. What is run from outside the root, as with `--user`,
   * names its files through `rootDirectory`.
   */
  constructor(packages: PackageFiles[], trees: string[], rootDirectory: string) {
    this.rootDirectory = rootDirectory;
    this.packages = packages;
    this.trees = trees;
  }

  /** A symlink in one tree wins over a directory in another, as `/lib -> usr/lib` does on installing. */
  realDirectory(path: string, onLink?: (link: string) => void): string | undefined {
    return resolveLinks(path, (step) => {
      if (step === this.rootDirectory) return '/';
      if (!this.links.has(step)) {
        const link = this.onDisk(step).find((file) => unlessClosed(() => lstat(file))?.isSymbolicLink());
        this.links.set(step, link && readLink(link));
      }
      if (this.links.get(step)) onLink?.(step);
      return this.links.get(step);
    });
  }

  list(directory: string): string[] {
    const real = this.realDirectory(directory);
    const names = (real ? this.onDisk(real) : []).flatMap(
      (each) => unlessClosed(() => listDirectory(each)) ?? [],
    );
    return [...new Set(names)].sort();
  }

  /** Each symlink that opening `path` passes, and then the file. Undefined where opening would fail. */
  open(path: string): Held[] | undefined {
    const passed: Held[] = [];
    const directoryLinks: string[] = [];
    for (let next = path; passed.length < MAX_SYMLINKS;) {
      const directory = this.realDirectory(parentOf(next), (link) => directoryLinks.push(link));
      const held = directory && this.at(childOf(directory, baseName(next)));
      if (!held) return undefined;
      passed.push(held);
      if (held.link === undefined)
        return [...directoryLinks.flatMap((link) => this.at(link) ?? []), ...passed];
      next = held.link.startsWith('/') ? held.link : childOf(directory, held.link);
    }
    return undefined;
  }

  /** The packages' files of this name, by real path. A replaced package's leave a hole. */
  named(name: string): Map<string, Held | undefined> {
    const known = this.names.get(name);
    if (known) return known;
    const found = new Map<string, Held | undefined>();
    for (const holder of this.packages) {
      for (const line of holder.pathsNamed(name)) {
        const path = childOf(this.realDirectory(parentOf(line)) ?? parentOf(line), name);
        if (found.get(path)) continue;
        found.set(
          path,
          holder.isReplaced ? undefined : { ...holder.contentOf(line), path, owner: holder.name },
        );
      }
    }
    this.names.set(name, found);
    return found;
  }

  private at(path: string): Held | undefined {
    if (path.endsWith('/')) return undefined;
    const owned = this.named(baseName(path));
    if (owned.has(path)) return owned.get(path);
    const file = this.onDisk(path).find((each) => unlessClosed(() => lstat(each)));
    const content = file && contentAt(file);
    return content ? { ...content, path, owner: undefined } : undefined;
  }

  private onDisk(path: string): string[] {
    return KERNEL_FILES.test(path) ? [] : this.trees.map((tree) => under(tree, path));
  }
}
