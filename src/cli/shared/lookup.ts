// Commands that are called by a prefix, and extensions: the programs `cpt-NAME` on PATH.
import { didYouMean } from '../../model/suggest.ts';
import { CptError } from '../../system/errors.ts';
import { isDirectory, listDirectory, mayAccess } from '../../system/files.ts';
import { findProgram, searchPath } from '../../system/processes/programs.ts';
import { type CommandListing, COMMANDS } from '../command-list.ts';

const READABLE = 4;

/** Their paths, by name. */
export function findExtensions(): Map<string, string> {
  const files = searchPath().flatMap((directory) =>
    mayAccess(directory, READABLE) && isDirectory(directory) ? listDirectory(directory) : [],
  );
  const names = files.filter((file) => file.startsWith('cpt-')).map((file) => file.slice('cpt-'.length));
  const foreign = names.filter((name) => !COMMANDS.some((command) => command.name === name)).sort();
  return new Map(
    foreign.flatMap((name) => [findProgram(`cpt-${name}`) ?? []].flat().map((path) => [name, path] as const)),
  );
}

/** Returns a command, or the path of an extension. */
export function lookUp(word: string): CommandListing | string {
  const extensions = findExtensions();
  const own = COMMANDS.filter(({ name }) => word && name.startsWith(word));
  const foreign = [...extensions].filter(([name]) => word && name.startsWith(word));
  const found =
    extensions.get(word) ??
    own.find(({ classic }) => classic) ??
    (own.length + foreign.length === 1 ? (own[0] ?? foreign[0]?.[1]) : undefined);
  if (found) return found;

  const begun = [...own.map(({ name }) => name), ...foreign.map(([name]) => name)];
  const all = [...COMMANDS.map(({ name }) => name), ...extensions.keys()];
  const hint = begun.length
    ? `it may be: ${begun.join(', ')}`
    : (didYouMean(word, all) ?? '`cpt --help` lists them');
  throw new CptError('usage', `${JSON.stringify(word)} is not a command`, { hint });
}
