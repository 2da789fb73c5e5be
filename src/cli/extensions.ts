// Extensions: the programs `cpt-NAME` on PATH.
import fs from 'node:fs';
import { resolve } from 'node:path';
import { isDirectory, listDirectory, mayAccess } from '../system/files.ts';
import { NODE, PROGRAM } from '../system/installation.ts';
import { handOver } from '../system/processes/handover.ts';
import { DEFAULT_PATH, findProgram, searchPath } from '../system/processes/programs.ts';
import type { CommandListing } from './command.ts';

const READABLE = 4;

/** The programs `cpt-NAME` on PATH, by name. `cpt-lib` is a library. */
function findPrograms(wanted: (name: string) => boolean): Map<string, string> {
  const files = searchPath().flatMap((directory) =>
    mayAccess(directory, READABLE) && isDirectory(directory) ? listDirectory(directory) : [],
  );
  const names = files.filter((file) => file.startsWith('cpt-')).map((file) => file.slice('cpt-'.length));
  return new Map(
    names
      .filter((name) => name !== 'lib' && wanted(name))
      .sort()
      .flatMap((name) => [findProgram(`cpt-${name}`) ?? []].flat().map((path) => [name, path] as const)),
  );
}

/** Their paths, by name. */
export function findExtensions(commands: CommandListing[]): Map<string, string> {
  return findPrograms((name) => !commands.some((command) => command.name === name));
}

/** Those that `cpt NAME` ran under CPT 7, and that a command of the same name now hides. */
export function findHiddenExtensions(commands: CommandListing[]): Map<string, string> {
  const isNew = (name: string): boolean =>
    !['bi', 'cbi'].includes(name) && commands.some((command) => command.name === name && !command.classic);
  return new Map([...findPrograms(isNew)].filter(([, path]) => fs.realpathSync(path) !== PROGRAM));
}

/** Returns its status. `. cpt-lib` works in it, and calls this very cpt, whatever is on PATH. */
export function runExtension(path: string, args: string[], environment: NodeJS.ProcessEnv): number {
  const PATH = `${environment.PATH ?? DEFAULT_PATH}:${resolve(PROGRAM, '../../libexec')}`;
  return handOver([path, ...args], {
    env: { ...environment, PATH, CPT_LIB_NODE: NODE, CPT_LIB_PROGRAM: PROGRAM },
  });
}
