// A directory whose content came from a download or a script, and may hold symlinks that lead anywhere.
import fs from 'node:fs';
import { posix } from 'node:path';
import { decodeBytes, osPath } from '../../system/bytes.ts';
import { CptError } from '../../system/errors.ts';
import { lstat, stat } from '../../system/files.ts';
import { childOf, isWithin } from '../../system/paths.ts';
import { makeDirectory } from '../../system/tree.ts';

export const misfit = (problem: string, details: string[] = []): CptError =>
  new CptError('invalid-recipe', problem, { details });

/** Paths are relative and normal. What the methods return is on this machine, and below `top`. */
export class ConfinedTree {
  readonly top: string;
  /** What errors call it. */
  readonly title: string;

  constructor(top: string, title: string) {
    this.top = fs.realpathSync(top);
    this.title = title;
  }

  /** Follows every symlink. Returns undefined if nothing is there. */
  follow(path: string): string | undefined {
    const file = `${this.top}/${path}`;
    if (!stat(file)) return undefined;
    const real = decodeBytes(fs.realpathSync.native(osPath(file), 'buffer'));
    if (isWithin(real, this.top)) return real;
    throw misfit(`${path} leads outside ${this.title}, through a symlink`);
  }

  /** The same, but a symlink at the end is the file itself. */
  find(path: string): string | undefined {
    const parent = this.follow(posix.dirname(path));
    const file = parent && posix.join(parent, posix.basename(path));
    return file && lstat(file) ? file : undefined;
  }

  /** As `mkdir -p`. */
  directory(path: string): string {
    const found = this.follow(path);
    if (found && lstat(found)?.isDirectory()) return found;
    const file = childOf(this.directory(posix.dirname(path)), posix.basename(path));
    if (lstat(file)) throw misfit(`${path} is in the way of a directory`);
    makeDirectory(file);
    return file;
  }

  /** Makes room for a file, and removes an earlier one. */
  vacate(path: string): string {
    const file = posix.join(this.directory(posix.dirname(path)), posix.basename(path));
    const present = lstat(file);
    if (present?.isDirectory()) throw misfit(`the directory ${path} is in the way of a file`);
    if (present) fs.unlinkSync(osPath(file));
    return file;
  }
}
