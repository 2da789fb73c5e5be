// Node's packages: package-lock.json in its versions 2 and 3, and npm's cache.
import { dirname, join, posix } from 'node:path';
import { lstat, replaceFile } from '../../system/files.ts';
import { copyPlainFile, makeDirectories } from '../../system/tree.ts';
import { type Location, onMirrors } from '../download-cache.ts';
import { DEFAULT_NPM_REGISTRY, npmRegistry } from '../npm-registry.ts';
import { withoutPassword } from '../transfer.ts';
import { listOf, SourceDirectory, type Table, tableOf, textOf } from './source-directory.ts';
import type { FetchedPin, LockFormat, Lookup, OfflinePlace, Pin } from './lock-format.ts';

const MAKE_LOCK = 'run `npm install --package-lock-only --lockfile-version 3` in the sources';
/** The strongest first, which is the one that npm goes by. */
const ALGORITHMS = ['sha512', 'sha384', 'sha256', 'sha1'];

/** As in `"os": ["darwin"]` or `"cpu": ["!arm"]`. */
function admits(field: unknown, value: string): boolean {
  const words = (typeof field === 'string' ? [field] : listOf(field)).map(String);
  const wanted = words.filter((word) => !word.startsWith('!') && word !== 'any');
  return !words.includes(`!${value}`) && (!wanted.length || wanted.includes(value));
}

/** The others are the project's own, come inside another's tarball, or are for other machines. */
function isFetched(place: string, entry: Table): boolean {
  const isInSources =
    entry.link || !/(^|\/)node_modules\//.test(place) || /^file:[^/]/.test(String(entry.resolved));
  const isForeign = entry.optional && !(admits(entry.os, 'linux') && admits(entry.cpu, process.arch));
  return !isInSources && !isForeign && !(entry.inBundle && !entry.integrity);
}

function fetchedEntries(lock: Table): { entry: Table; name: string; version: string }[] {
  return Object.entries(tableOf(lock.packages)).flatMap(([place, value]) => {
    const entry = tableOf(value);
    // A package that is installed under an alias has its real name in the entry.
    const name = textOf(entry.name) ?? place.replace(/^(.*\/)?node_modules\//, '');
    return isFetched(place, entry) ? [{ entry, name, version: textOf(entry.version) ?? '' }] : [];
  });
}

function strongestChecksum(integrity = ''): string | undefined {
  const [strongest] = ALGORITHMS.flatMap((algorithm) => {
    const base64 = new RegExp(`(?:^|\\s)${algorithm}-([A-Za-z0-9+/]{27,})`).exec(integrity)?.[1];
    return base64 ? [`${algorithm}:${Buffer.from(base64, 'base64').toString('hex')}`] : [];
  });
  return strongest;
}

function read(directory: SourceDirectory): Pin[] {
  // The same format, for a package that is published with it.
  const file = directory.has('npm-shrinkwrap.json') ? 'npm-shrinkwrap.json' : 'package-lock.json';
  const lock = directory.parse(file, JSON.parse);
  if (!lock) {
    if (!Object.keys(tableOf(directory.parse('package.json', JSON.parse)?.dependencies)).length) return [];
    throw directory.refuse(file, 'missing, and package.json has dependencies', MAKE_LOCK);
  }
  const format = Number(lock.lockfileVersion ?? 1);
  if (format !== 2 && format !== 3)
    throw directory.refuse(file, `has version ${format}, and cpt reads 2 and 3`, MAKE_LOCK);

  return fetchedEntries(lock).map(({ entry, name, version }) => {
    const subject = `${name} ${version}`;
    if (!/^(@[\w.~-]+\/)?[\w~-][\w.~!*'()-]* \d[\w.+-]*$/.test(subject))
      throw directory.refuse(file, `${JSON.stringify(subject)} is not a package's name and version`);
    const resolved = textOf(entry.resolved);
    if (resolved?.startsWith('git')) {
      const problem = `${subject} is from ${withoutPassword(resolved)}, for which npm keeps no hash`;
      throw directory.refuse(file, problem, 'depend on a release or a tarball instead');
    }
    const source = resolved && directory.requireWebUrl(file, subject, resolved);
    const checksum = strongestChecksum(textOf(entry.integrity));
    if (!checksum)
      throw directory.refuse(file, `${subject} has no integrity hash`, `remove its entry, ${MAKE_LOCK}`);
    return { tool: 'npm', name, version, checksum, source, lockFile: directory.pathOf(file) };
  });
}

type Release = Pick<Pin, 'name' | 'version'>;

const pathInRegistry = ({ name, version }: Release): string =>
  `${name}/-/${posix.basename(name)}-${version}.tgz`;

/** As `npm pack` names it. */
const fileName = ({ name, version }: Release): string =>
  `${name.replace('@', '').replace('/', '-')}-${version}.tgz`;

function* locations(pin: Pin, { settings }: Lookup): Generator<Location> {
  const { name, source } = pin;
  const path = pathInRegistry(pin);
  yield* onMirrors([fileName(pin), posix.basename(path)], settings);
  const isDefault = !source || new URL(source).host === new URL(DEFAULT_NPM_REGISTRY).host;
  if (!isDefault) yield { url: source };
  // The lock may name a registry that only its author can reach.
  const configured = npmRegistry(name, settings.environment) + path;
  if (isDefault || (source.endsWith(`/${path}`) && source !== configured)) yield { url: configured };
}

/** Without an address npm asks the registry for one, even for a file that it has. */
function addAddresses(sources: string, lockFile: string): void {
  const directory = new SourceDirectory(sources);
  const [path, lock = {}] = [directory.locate(lockFile), directory.parse(lockFile, JSON.parse)];
  const lacking = fetchedEntries(lock).filter(({ entry }) => !entry.resolved);
  for (const each of lacking) each.entry.resolved = DEFAULT_NPM_REGISTRY + pathInRegistry(each);
  if (path && lacking.length) replaceFile(path, `${JSON.stringify(lock, undefined, 2)}\n`);
}

/** npm's cache holds each file under its digest. */
function layOut(pins: FetchedPin[], { directory, sources }: OfflinePlace): void {
  for (const { pin, path } of pins) {
    const target = join(directory, '_cacache/content-v2', pin.checksum.replace(/:(..)(..)/, '/$1/$2/'));
    makeDirectories(dirname(target));
    if (!lstat(target)) copyPlainFile(path, target);
  }
  for (const lockFile of new Set(pins.map(({ pin }) => pin.lockFile))) addAddresses(sources, lockFile);
}

export const npm: LockFormat = {
  isVendored: (directory) => directory.hasDirectory('node_modules'),
  read,
  fileName,
  locations,
  layOut,
};
