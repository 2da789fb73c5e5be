import fs from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { CptError } from '../errors.ts';
import { isFile, mayAccess } from '../files.ts';

export const DEFAULT_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

export function searchPath(): string[] {
  return (process.env.PATH ?? DEFAULT_PATH).split(':').filter((directory) => isAbsolute(directory));
}

export function findProgram(name: string): string | undefined {
  const paths = name.includes('/') ? [resolve(name)] : searchPath().map((directory) => join(directory, name));
  return paths.find((path) => mayAccess(path, fs.constants.X_OK) && isFile(path));
}

/** An ordinary user's PATH may lack sbin. */
export const findAdminProgram = (name: string): string | undefined =>
  findProgram(name) ?? findProgram(`/usr/sbin/${name}`) ?? findProgram(`/sbin/${name}`);

export function requireProgram(name: string, purpose: string): string {
  const path = findProgram(name);
  if (path) return path;
  throw new CptError('system', `${name} is needed to ${purpose}, and is not on PATH`, {
    hint: `install ${name}`,
  });
}
