import fs from 'node:fs';
import { listDirectory } from '../system/files.ts';
import { type Line, readLines, readText, splitLines } from '../system/text.ts';

/** A recipe's own files, whose names may be in any case. */
export class RecipeDirectory {
  readonly path: string;
  private names: string[] | undefined;

  constructor(path: string) {
    this.path = path;
  }

  list(): string[] {
    return (this.names ??= listDirectory(this.path).sort());
  }

  /** The name as it is on disk. The directory is listed only if that is not the lower-case one. */
  find(name: string): string | undefined {
    if (fs.existsSync(`${this.path}/${name}`)) return name;
    return this.list().find((other) => other.toLowerCase() === name);
  }

  /** Undefined if there is no such file. */
  lines(name: string): Line[] | undefined {
    const usual = `${this.path}/${name}`;
    const text = readText(usual);
    if (text !== undefined) return splitLines(text, usual);
    return this.find(name) ? readLines(this.file(name)) : undefined;
  }

  /** The file's path; for one that is absent, the path that it would get. */
  file(name: string): string {
    return `${this.path}/${this.find(name) ?? name}`;
  }
}
