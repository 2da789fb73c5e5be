// A theory(5) repository: metadata/, libraries/ and packages/NAME#VERSION/.
import { basename, dirname, join } from 'node:path';
import { isTheoryName, isTheoryRepositoryName, isTheoryVersion } from '../../model/spec.ts';
import { type CptError, errorAt } from '../../system/errors.ts';
import { isDirectory, isFile, listDirectory, listSubdirectories } from '../../system/files.ts';
import { readLines, readText } from '../../system/text.ts';
import type { Candidate, DependedOn, Format, Repository } from '../format.ts';
import { RecipeDirectory } from '../recipe-directory.ts';
import { loadPackage, readRelease } from './package.ts';

/** A flat repository may have ports called `metadata`, `packages` or `libraries`. */
function detect(directory: string): boolean {
  const has = (name: string): boolean =>
    isDirectory(join(directory, name)) && !new RecipeDirectory(join(directory, name)).find('version');
  return (
    has('metadata') ||
    (has('packages') && listDirectory(join(directory, 'packages')).some((n) => n.includes('#')))
  );
}

export const metadataFile = (directory: string, name: string): string =>
  new RecipeDirectory(join(directory, 'metadata')).file(name);

export const dependencyFiles = (directory: string): string[] => [
  new RecipeDirectory(directory).file('dependencies'),
  metadataFile(directory, 'dependencies'),
];

function readPriority(directory: string): number {
  const file = metadataFile(directory, 'priority');
  const text = readText(file)?.trim();
  if (text !== undefined && /^\d+$/.test(text)) return Number(text);
  const problem = text === undefined ? 'missing' : `${JSON.stringify(text)} is not a non-negative integer`;
  throw errorAt('invalid-repository', file, problem, {
    hint: 'write the priority there: 0 for the base system, up to 3 for a third-party repository',
  });
}

function splitDirectoryName(entry: string): { name: string; version: string } {
  const [, name = '', version = ''] = /^([^#]*)#?(.*)$/s.exec(entry) ?? [];
  return { name, version };
}

function findDefect(directory: RecipeDirectory): CptError | undefined {
  const { name, version } = splitDirectoryName(basename(directory.path));
  const defect = (problem: string, hint: string): CptError =>
    errorAt('invalid-recipe', directory.path, `not a package: ${problem}`, { hint });
  if (!isTheoryName(name)) {
    return defect(
      'its name is not valid',
      'a name starts with a letter, and holds letters, digits, _, + and -',
    );
  }
  if (!isTheoryVersion(version)) {
    return defect(
      version ? 'its version is not valid' : 'it has no version',
      'call it NAME#VERSION; a version holds lower-case letters, digits, ., _ and -',
    );
  }
  if (isFile(directory.file('action')) || isFile(directory.file('libraries'))) return undefined;
  return defect('it has neither an action nor libraries', 'add an `action` or a `libraries` file');
}

function open(directory: string, dependedOn: DependedOn): Repository {
  const name = basename(directory);
  if (!isTheoryRepositoryName(name)) {
    throw errorAt('invalid-repository', directory, `${JSON.stringify(name)} is not a repository name`, {
      hint: 'rename the directory: a name holds letters, digits, _ and -, and starts with a letter or digit',
    });
  }

  let index: Map<string, string[]> | undefined;
  const entriesOf = (packageName: string): string[] => {
    if (!index) {
      index = new Map();
      for (const entry of listDirectory(join(directory, 'packages')).sort()) {
        const key = splitDirectoryName(entry).name;
        index.set(key, [...(index.get(key) ?? []), entry]);
      }
    }
    return index.get(packageName) ?? [];
  };

  const candidate = (entry: string): Candidate => {
    const files = new RecipeDirectory(join(directory, 'packages', entry));
    return {
      version: splitDirectoryName(entry).version,
      directory: files.path,
      defect: findDefect(files),
      load: () =>
        loadPackage(
          { ...splitDirectoryName(entry), release: readRelease(files), repository: name },
          files,
          repository,
          dependedOn,
        ),
    };
  };

  const dependencies = dependencyFiles(directory)
    .flatMap(readLines)
    .flatMap((line) => line.words);
  const repository: Repository = {
    name,
    directory,
    format: 'theory',
    priority: readPriority(directory),
    summary: readText(metadataFile(directory, 'summary'), 'prose')?.trim().split('\n')[0],
    dependencies: [...new Set(dependencies)],
    candidates: (packageName) => entriesOf(packageName).map(candidate),
    list: (wanted = () => true) =>
      listSubdirectories(join(directory, 'packages'))
        .map((entry) => ({ name: splitDirectoryName(entry).name, path: `${directory}/packages/${entry}` }))
        .filter((listing) => wanted(listing.name)),
  };
  return repository;
}

export const theoryFormat: Format = {
  detect,
  open,
  locate(directory) {
    const repository = dirname(dirname(directory));
    if (basename(dirname(directory)) !== 'packages' || !detect(repository)) return undefined;
    return { repository, name: splitDirectoryName(basename(directory)).name };
  },
};
