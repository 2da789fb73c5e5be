import { execFileSync } from 'node:child_process';
import { writeFiles } from './world.ts';

const IDENTITY = {
  USER: 'test',
  HGUSER: 'test',
  EMAIL: 'test@example.org',
  GIT_AUTHOR_NAME: 'test',
  GIT_COMMITTER_NAME: 'test',
};

export const output = (program, args, options) =>
  execFileSync(program, args, { encoding: 'utf8', ...options });

/** The paths of the shared libraries that the programs load, the dynamic linker among them. */
export function librariesOf(...programs) {
  const listing = output('sh', ['-c', 'ldd "$@" || :', 'sh', ...programs]);
  return [...new Set(listing.match(/\/\S+(?= \(0x)/g))];
}

/** Runs a command in a directory of the world, which is made if need be. Returns its output. */
export function shell(w, directory, command) {
  const options = { cwd: writeFiles(w.path(directory), {}), env: { ...w.env, ...IDENTITY }, stdio: 'pipe' };
  return execFileSync('sh', ['-ec', command], options).toString().trim();
}

/** Commits all that is in the directory, which becomes a git repository if it is none. */
export function commitAll(w, directory) {
  shell(w, directory, 'git init -qb main; git add -A; git commit -q --allow-empty -m change');
  return w.path(directory);
}
