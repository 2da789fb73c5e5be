import { join } from 'node:path';
import { listDirectory } from '../core/files.ts';

/** A recipe's own files, whose names may be in any case. */
export class RecipeDirectory {
  readonly path: string;
  private readonly names: Set<string>;

  constructor(path: string) {
    this.path = path;
    this.names = new Set(listDirectory(path));
  }

  /** The name as it is on disk. */
  find(name: string): string | undefined {
    return this.names.has(name) ? name : [...this.names].sort().find((other) => other.toLowerCase() === name);
  }

  /** The file's path; for one that is absent, the path that it would get. */
  file(name: string): string {
    return join(this.path, this.find(name) ?? name);
  }
}
