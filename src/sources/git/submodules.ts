// The submodules that a commit names.
import { lstat } from '../../system/files.ts';
import type { Remote, Repository } from './repository.ts';

export interface Submodule {
  name: string;
  path: string;
  commit: string;
  remote: Remote;
}

const isLocal = (url: string): boolean => /^(\/|file:)/.test(url);

/** As git does it: `../x` is beside the repository, also at an address such as `host:repository`. */
function resolveUrl(url: string, base: string): string {
  const [, steps, rest] = /^((?:\.\.?\/)+)(.*)$/.exec(url) ?? [];
  if (!steps) return url;
  let resolved = base.replace(/\/*$/, '/');
  for (const step of steps.split('/'))
    if (step === '..') resolved = resolved.replace(/(?<=[/:])[^/:]+\/$/, '');
  return resolved + rest;
}

/** Leaves out what `git clone --recurse-submodules` does: one that has no address, or is marked `update = none`. */
export async function listSubmodules(repository: Repository): Promise<Submodule[]> {
  if (!lstat(`${repository.directory}/.gitmodules`)) return [];
  const listing = await repository.run('config', '--blob', 'HEAD:.gitmodules', '--list', '-z');
  const values = new Map(listing.split('\0').map((entry) => entry.split('\n', 2) as [string, string]));
  // Only the index can say which paths are submodules. git has checked that these stay within the checkout.
  const links = (await repository.run('ls-files', '--stage', '-z')).matchAll(
    /(?:^|\0)160000 (\w+) 0\t([^\0]+)/g,
  );
  const parent = repository.remote;
  return [...links].flatMap(([, commit = '', path = '']) => {
    const [key] =
      [...values].find(
        ([each, value]) => /^submodule\..+\.path$/.test(each) && value.replace(/\/$/, '') === path,
      ) ?? [];
    const name = key?.slice('submodule.'.length, -'.path'.length);
    const given = values.get(`submodule.${name}.url`);
    if (!name || !given || values.get(`submodule.${name}.update`) === 'none') return [];
    if (given.startsWith('-')) throw new Error(`the submodule ${path} has no valid address`);
    const url = resolveUrl(given, parent.url);
    return [{ name, path, commit, remote: { url, isTrusted: isLocal(parent.url) && isLocal(url) } }];
  });
}
