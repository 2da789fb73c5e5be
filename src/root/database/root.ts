// A root and its database, for reading. Only a transaction writes.
import fs from 'node:fs';
import {
  checkFormat,
  type Entry,
  INSTALLED_DIRECTORY,
  parseEntry,
  parseManifest,
  parseVersion,
  STATE_DIRECTORY,
} from '../../archive/entry.ts';
import type { PackageId } from '../../model/recipe.ts';
import { isPackageName } from '../../model/spec.ts';
import { didYouMean } from '../../model/suggest.ts';
import { sortBytewise } from '../../system/bytes.ts';
import { CptError } from '../../system/errors.ts';
import { ifPresent, isFile, lstat, readBytes, readLink } from '../../system/files.ts';
import { baseName, childOf, parentOf, resolveLinks, under } from '../../system/paths.ts';
import { readLines, splitLines } from '../../system/text.ts';

export const REPOSITORIES_DIRECTORY = `${STATE_DIRECTORY}/repos`;
/** The names that were installed only because something needed them. */
export const AUTOMATIC_FILE = `${STATE_DIRECTORY}/automatic`;

/** The version requirements that upgrades obey: lines of `NAME REQUIREMENT`. */
export const REQUESTED_FILE = `${STATE_DIRECTORY}/requested`;
/** The repositories that upgrades stay with: lines of `NAME REPOSITORY`. */
export const NAMED_REPOSITORIES_FILE = `${STATE_DIRECTORY}/named-repositories`;
export const REQUESTED_FORMAT = 1;

export function symlinkLoop(path: string): CptError {
  return new CptError('conflict', `${path}: too many levels of symbolic links`);
}

export class Root {
  readonly directory: string;
  /** For the environment of scripts and hooks. It tells a cpt that they start whose lock it would wait for. */
  lockVariables: Record<string, string> = {};
  private readonly installedDirectory: string;

  constructor(directory: string) {
    this.directory = ifPresent(() => fs.realpathSync(directory)) ?? directory;
    if (lstat(this.directory)?.isDirectory() === false) {
      throw new CptError('usage', `the root ${directory} is not a directory`);
    }
    this.installedDirectory = this.locate(INSTALLED_DIRECTORY);
  }

  /** Follows every symlink in `path`, without ever leaving the root. */
  resolve(path: string): string {
    const resolved = resolveLinks(path, (step) => {
      const file = under(this.directory, step);
      return lstat(file)?.isSymbolicLink() ? readLink(file) : undefined;
    });
    if (resolved === undefined) throw symlinkLoop(path);
    return resolved;
  }

  /** Where `path` of the root is on this machine. */
  locate(path: string): string {
    return under(this.directory, this.resolve(path));
  }

  /** The same for a manifest's line, where a symlink at the end is the file itself. */
  locateLine(line: string): string {
    return line.endsWith('/') ? this.locate(line) : childOf(this.locate(parentOf(line)), baseName(line));
  }

  entryDirectory(name: string): string {
    return `${this.installedDirectory}/${name}`;
  }

  /** A package may have made it a symlink, and that must not lead out of the root. */
  readEntryFile(name: string, file: string): Buffer | undefined {
    if (!isPackageName(name)) return undefined;
    const direct = `${this.entryDirectory(name)}/${file}`;
    const path = lstat(direct)?.isSymbolicLink()
      ? this.locate(`${INSTALLED_DIRECTORY}/${name}/${file}`)
      : direct;
    return isFile(path) ? readBytes(path) : undefined;
  }

  /** Reads one file, for `cpt list`. */
  idOf(name: string): PackageId | undefined {
    const text = isPackageName(name)
      ? ifPresent(() => fs.readFileSync(`${this.entryDirectory(name)}/version`, 'utf8'))
      : undefined;
    return text === undefined ? undefined : { name, ...parseVersion(text) };
  }

  ids(): PackageId[] {
    return this.names().flatMap((name) => this.idOf(name) ?? []);
  }

  /** Also holds the directories of entries that a transaction is just writing. */
  names(): string[] {
    return sortBytewise(ifPresent(() => fs.readdirSync(this.installedDirectory)) ?? []).filter(isPackageName);
  }

  entry(name: string): Entry | undefined {
    if (!this.idOf(name)) return undefined;
    return parseEntry(name, this.entryDirectory(name), (file) => this.readEntryFile(name, file));
  }

  entries(): Entry[] {
    return this.names().flatMap((name) => this.entry(name) ?? []);
  }

  requireEntry(name: string): Entry {
    const entry = this.entry(name);
    if (entry) return entry;
    throw notInstalled(name, this);
  }

  manifest(name: string): Iterable<string> {
    return parseManifest(this.readEntryFile(name, 'manifest') ?? Buffer.alloc(0));
  }

  automatic(): Set<string> {
    const text = readBytes(this.locate(AUTOMATIC_FILE))?.toString() ?? '';
    return new Set(splitLines(text, AUTOMATIC_FILE).map(({ words }) => words[0]));
  }

  /** By name: the version requirement that the package was asked for with. */
  requested(): Map<string, string> {
    return this.readPairs(REQUESTED_FILE);
  }

  /** By name: the repository that the package was asked for from, as in `p::mine`. */
  namedRepositories(): Map<string, string> {
    return this.readPairs(NAMED_REPOSITORIES_FILE);
  }

  readPairs(path: string): Map<string, string> {
    const file = this.locate(path);
    const text = readBytes(file)?.toString() ?? '';
    if (text) checkFormat(/^# format (\S+)/.exec(text)?.[1], REQUESTED_FORMAT, file);
    return new Map(splitLines(text, file).map(({ words: [name, ...rest] }) => [name, rest.join('')]));
  }

  /** The names that the host supplies: `fromSettings` and those in the root's own list. */
  provided(fromSettings: string[]): Set<string> {
    const listed = readLines(this.locate('/etc/cpt/provided')).flatMap(({ words }) => words);
    return new Set([...fromSettings, ...listed]);
  }

  /** The packages that are never removed as unneeded. */
  base(): Set<string> {
    const file = ['/etc/cpt/base', '/etc/cpt-base'].map((path) => this.locate(path)).find(isFile);
    return new Set(file ? readLines(file).map(({ words }) => words[0]) : []);
  }
}

export function notInstalled(name: string, root: Root): CptError {
  return new CptError('not-found', `${name} is not installed`, { hint: didYouMean(name, root.names()) });
}
