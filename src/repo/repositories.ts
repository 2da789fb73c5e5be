// Which repositories there are, and in which order they are searched.
import fs from 'node:fs';
import { join } from 'node:path';
import { CptError } from '../core/errors.ts';
import { isDirectory, listDirectory } from '../core/files.ts';
import { BUNDLED_REPOSITORIES } from '../core/installation.ts';
import type { Repository } from '../formats/format.ts';
import { openRepository } from '../formats/index.ts';

function subdirectories(directory: string): string[] {
  const names = listDirectory(directory).filter((name) => !name.startsWith('.'));
  return names
    .sort()
    .map((name) => join(directory, name))
    .filter(isDirectory);
}

/** Those that declare a priority trade places among themselves; the others stay where they are. */
function orderByPriority(repositories: Repository[]): Repository[] {
  const ranked = repositories
    .filter((repository) => repository.priority !== undefined)
    .sort((a, b) => (a.priority ?? 0) - (b.priority ?? 0));
  return repositories.map((repository) =>
    repository.priority === undefined ? repository : (ranked.shift() ?? repository),
  );
}

export class Repositories {
  /** In search order. */
  readonly listed: Repository[];
  /** Entries of CPT_PATH that do not exist. */
  readonly missing: string[];
  private readonly opened = new Map<string, Repository>();

  /** `path` is CPT_PATH; `store` is the root's directory of repositories. */
  constructor(path: string[], store: string) {
    const configured = [...path, ...subdirectories(store)];
    const directories = configured.length ? configured : subdirectories(BUNDLED_REPOSITORIES);
    this.missing = directories.filter((directory) => !isDirectory(directory));
    this.listed = orderByPriority([...new Set(directories.filter(isDirectory).map((d) => this.open(d)))]);
  }

  /** One directory is one repository, by whatever path it is reached. */
  open(directory: string): Repository {
    const real = fs.realpathSync(directory);
    const repository = this.opened.get(real) ?? openRepository(directory, (owner) => this.dependedOn(owner));
    this.opened.set(real, repository);
    return repository;
  }

  /** The bundled repositories that are not listed, but that one of `dependents` depends on. */
  implied(dependents: Repository[]): Repository[] {
    const found = new Set(dependents);
    for (const repository of found) {
      for (const other of repository.dependencies.flatMap((name) => this.named(name) ?? [])) found.add(other);
    }
    return [...found].filter((repository) => !dependents.includes(repository));
  }

  private named(name: string): Repository | undefined {
    const listed = this.listed.find((repository) => repository.name === name);
    if (listed || !listDirectory(BUNDLED_REPOSITORIES).includes(name)) return listed;
    return this.open(join(BUNDLED_REPOSITORIES, name));
  }

  private dependedOn(repository: Repository): Repository[] {
    const found = repository.dependencies.map((name) => {
      const other = this.named(name);
      if (other) return other;
      throw new CptError(
        'invalid-repository',
        `the repository ${repository.name} depends on the repository ${name}, which is not present`,
        { hint: `add the directory of ${name} to CPT_PATH` },
      );
    });
    // The order of the lines in `dependencies` must not matter.
    const rank = (other: Repository): number => other.priority ?? Number.MAX_SAFE_INTEGER;
    return found.sort((a, b) => rank(a) - rank(b) || (a.name < b.name ? -1 : 1));
  }
}
