import { join } from 'node:path';
import { isPackageName } from '../../model/spec.ts';
import { errorAt } from '../../system/errors.ts';
import { stat } from '../../system/files.ts';
import { readLines } from '../../system/text.ts';
import type { DependedOn, Repository } from '../format.ts';
import { RecipeDirectory } from '../recipe-directory.ts';

export interface Library {
  name: string;
  repository: Repository;
  action: string;
  /** Absent for a library that is a plain file. */
  directory?: RecipeDirectory;
}

function findLibrary(name: string, origin: string, scope: Repository[]): Library {
  for (const repository of isPackageName(name) ? scope : []) {
    const path = join(repository.directory, 'libraries', name);
    const stats = stat(path);
    if (!stats) continue;
    const directory = stats.isDirectory() ? new RecipeDirectory(path) : undefined;
    return { name, repository, action: directory?.file('action') ?? path, directory };
  }
  throw errorAt('invalid-recipe', origin, `there is no library ${name}`, {
    details: [`looked in: ${[...new Set(scope.map((repository) => repository.name))].join(', ')}`],
    hint: "name the repository that has it in this repository's `dependencies`",
  });
}

/** The libraries that `file` asks for, depth first and each once: one comes after those it uses. */
export function expandLibraries(file: string, repository: Repository, dependedOn: DependedOn): Library[] {
  const scopeOf = (owner: Repository): Repository[] => [owner, ...dependedOn(owner)];
  const packageScope = scopeOf(repository);
  const expanded = new Map<string, Library>();

  const expand = (list: string, owner: Repository, path: string[]): void => {
    for (const { words, origin } of readLines(list)) {
      const [name, ...extra] = words;
      if (extra.length) throw errorAt('invalid-recipe', origin, 'write one library a line');
      if (path.includes(name)) {
        const cycle = [...path.slice(path.indexOf(name)), name].join(' -> ');
        throw errorAt('invalid-recipe', origin, `libraries form a cycle: ${cycle}`);
      }
      if (expanded.has(name)) continue;
      const library = findLibrary(name, origin, [...packageScope, ...scopeOf(owner)]);
      if (library.directory) expand(library.directory.file('libraries'), library.repository, [...path, name]);
      expanded.set(name, library);
    }
  };

  expand(file, repository, []);
  return [...expanded.values()];
}
