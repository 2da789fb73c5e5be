// A flat repository: one directory a port.
import { basename, dirname } from 'node:path';
import { isPackageName } from '../../model/spec.ts';
import { errorAt } from '../../system/errors.ts';
import { isDirectory, listSubdirectories } from '../../system/files.ts';
import type { Candidate, Format, Repository } from '../format.ts';
import { RecipeDirectory } from '../recipe-directory.ts';
import { Port, readVersion } from './port.ts';

const looksLikePort = (directory: RecipeDirectory): boolean =>
  ['version', 'build'].some((name) => directory.find(name));

function findPort(repository: Repository, name: string): Candidate[] {
  const path = `${repository.directory}/${name}`;
  const directory = new RecipeDirectory(path);
  const found = readVersion(directory);
  if (found) {
    const id = { name, version: found.version, release: found.release, repository: repository.name };
    return [{ version: id.version, directory: path, load: () => new Port(id, directory) }];
  }
  if (!isDirectory(path)) return [];
  // git leaves such a directory behind when a port with untracked files is moved away.
  const defect = errorAt('invalid-recipe', path, 'not a port: it has no version and no build file');
  return [
    {
      version: '',
      directory: path,
      defect,
      load: () => {
        throw defect;
      },
    },
  ];
}

export const cptFormat: Format = {
  detect: isDirectory,
  open: (directory) => ({
    name: basename(directory),
    directory,
    format: 'cpt',
    dependencies: [],
    candidates(name) {
      return findPort(this, name);
    },
    list: (wanted = () => true) =>
      listSubdirectories(directory)
        .filter((name) => isPackageName(name) && wanted(name))
        .map((name) => ({ name, path: `${directory}/${name}` })),
  }),
  locate: (directory) =>
    looksLikePort(new RecipeDirectory(directory))
      ? { repository: dirname(directory), name: basename(directory) }
      : undefined,
};
