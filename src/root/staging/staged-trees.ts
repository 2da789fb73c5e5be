// Directories that the root lacks are staged in their final shape, so that each can move in as one step.
import fs from 'node:fs';
import { osPath } from '../../system/bytes.ts';
import { errnoOf } from '../../system/errors.ts';
import { lstat } from '../../system/files.ts';
import { baseName, childOf, parentOf } from '../../system/paths.ts';
import type { Areas, Slot } from '../transaction/areas.ts';

export interface StagedTree {
  slot: Slot;
  /** Their real paths in the root, the top's too. */
  directories: string[];
  fileCount: number;
}

export interface StagedDirectory {
  tree: StagedTree;
  /** Where it is to be in the root, and where it is on this machine. */
  path: string;
  location: string;
  /** The package that entered it last. */
  user: string;
  /** An earlier package has files in it. */
  isShared: boolean;
}

/** Only a directory that was made here is ever entered, so no symlink of any package leads out of the area. */
export class StagedTrees {
  /** By the real path of their top. */
  readonly byTop = new Map<string, StagedTree>();
  private readonly directories = new Map<string, StagedDirectory>();
  private readonly areas: Areas;

  constructor(areas: Areas) {
    this.areas = areas;
  }

  /** For a directory whose parent the root has. */
  enterTop(path: string, user: string): StagedDirectory | undefined {
    if (this.byTop.has(path)) return this.enterAgain(path, user);
    const tree = { slot: this.areas.allocate(parentOf(path)), directories: [], fileCount: 0 };
    this.byTop.set(path, tree);
    return this.make({ tree, path, location: this.areas.pathOf(tree.slot), user, isShared: false });
  }

  /** Undefined if the name is taken. */
  enter({ tree, path, location, user }: StagedDirectory, name: string): StagedDirectory | undefined {
    const child = childOf(path, name);
    if (this.directories.has(child)) return this.enterAgain(child, user);
    return this.make({ tree, path: child, location: `${location}/${name}`, user, isShared: false });
  }

  /** Whether the package's file may be written there. */
  admit({ tree, location, isShared }: StagedDirectory, line: string): boolean {
    if (isShared && lstat(`${location}/${baseName(line)}`)) return false;
    tree.fileCount++;
    return true;
  }

  /** Not under a second name in one package, since its files may not be written yet. */
  private enterAgain(path: string, user: string): StagedDirectory | undefined {
    const known = this.directories.get(path);
    return known && known.user !== user ? Object.assign(known, { user, isShared: true }) : undefined;
  }

  private make(directory: StagedDirectory): StagedDirectory | undefined {
    try {
      fs.mkdirSync(osPath(directory.location), 0o755);
    } catch (error) {
      if (errnoOf(error) === 'EEXIST') return undefined;
      throw error;
    }
    directory.tree.directories.push(directory.path);
    this.directories.set(directory.path, directory);
    return directory;
  }
}
