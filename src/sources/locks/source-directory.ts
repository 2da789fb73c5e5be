// A directory of unpacked sources, which may hold anything.
import fs from 'node:fs';
import { posix } from 'node:path';
import { CptError } from '../../system/errors.ts';
import { listDirectory, stat } from '../../system/files.ts';
import { isWithin } from '../../system/paths.ts';
import { isWebUrl, withoutPassword } from '../transfer.ts';

export class SourceDirectory {
  private readonly top: string;
  private readonly patched: ReadonlyMap<string, string>;
  private readonly below: string;

  /** `patched` has texts that stand in for files. Its paths, and `below`, are relative to `top`. */
  constructor(top: string, patched: ReadonlyMap<string, string> = new Map(), below = '.') {
    this.top = fs.realpathSync(top);
    this.patched = patched;
    this.below = below;
  }

  enter(name: string): SourceDirectory {
    return new SourceDirectory(this.top, this.patched, this.pathOf(name));
  }

  /** Relative to the top of the sources. */
  pathOf(name: string): string {
    return posix.join(this.below, name);
  }

  /** Where it really is, unless it is missing or a symlink leads out of the sources. */
  locate(name: string): string | undefined {
    const path = posix.join(this.top, this.pathOf(name));
    const real = stat(path) && fs.realpathSync(path);
    return real && isWithin(real, this.top) ? real : undefined;
  }

  list(): string[] {
    return listDirectory(posix.join(this.top, this.below));
  }

  has(name: string): boolean {
    return this.patched.has(this.pathOf(name)) || !!this.locate(name);
  }

  hasDirectory(name: string): boolean {
    const path = this.locate(name);
    return !!path && fs.statSync(path).isDirectory();
  }

  read(name: string): string | undefined {
    if (this.patched.has(this.pathOf(name))) return this.patched.get(this.pathOf(name));
    const path = this.locate(name);
    return path && fs.statSync(path).isFile()
      ? fs.readFileSync(path, 'utf8').replace(/^\uFEFF/, '')
      : undefined;
  }

  /** Undefined if there is no such file. */
  parse(name: string, parser: (text: string) => unknown): Table | undefined {
    const text = this.read(name);
    try {
      return text === undefined ? undefined : tableOf(parser(text));
    } catch (error) {
      throw this.refuse(name, `cannot be read: ${(error as Error).message.split('\n')[0]}`);
    }
  }

  /** `remedy` is how to make a better file. */
  refuse(name: string, problem: string, remedy?: string): CptError {
    return new CptError('invalid-recipe', `${this.pathOf(name)}: ${problem}`, {
      hint: remedy && `${remedy}, put the new file in the recipe, and list it last in \`sources\``,
    });
  }

  /** Returns the address that the file `name` gives for `subject`. */
  requireWebUrl(name: string, subject: string, url: string): string {
    if (isWebUrl(url)) return url;
    throw this.refuse(
      name,
      `${subject} is from ${withoutPassword(url)}, and only http and https addresses are followed`,
      'give it such an address',
    );
  }
}

/** Parsed JSON or TOML. */
export type Table = Partial<Record<string, unknown>>;

export const tableOf = (value: unknown): Table => (typeof value === 'object' && value !== null ? value : {});
export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
export const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
