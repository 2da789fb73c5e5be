// Which packages a change in git can affect.
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Settings } from '../model/settings.ts';
import type { Repository } from '../repo/repositories.ts';
import { findCheckout } from '../repo/sync.ts';
import { CptError, messageOf } from '../system/errors.ts';
import { lstat } from '../system/files.ts';
import { ancestorsOf, isWithin } from '../system/paths.ts';
import { openGit } from '../system/processes/git.ts';
import { walkTree } from '../system/tree.ts';
import type { BuildNode } from './build-graph.ts';

/** Committed or not, and new files too. Undefined if the checkout does not know the ref. */
async function changedIn(top: string, ref: string, settings: Settings): Promise<string[] | undefined> {
  const git = openGit(top, settings.downloadTimeoutMs);
  const commit = await git
    .raw('rev-parse', '--verify', '--end-of-options', `${ref}^{commit}`)
    .catch((error: unknown) => {
      if (/dubious ownership/.test(messageOf(error))) throw new CptError('system', messageOf(error).trim());
    });
  if (!commit) return undefined;
  const lists = [
    await git.raw('diff', '--name-only', '--no-renames', '-z', commit.trim(), '--'),
    await git.raw('ls-files', '--others', '--exclude-standard', '-z'),
  ];
  return lists
    .join('')
    .split('\0')
    .filter(Boolean)
    .map((file) => join(top, file));
}

export async function changedFiles(
  repositories: Repository[],
  ref: string,
  settings: Settings,
): Promise<string[]> {
  const checkouts = repositories.map(({ directory }) => findCheckout(directory));
  const tops = new Set(
    checkouts.flatMap((checkout) => (checkout?.system === 'git' ? [checkout.directory] : [])),
  );
  const lists = [];
  for (const top of tops) lists.push(await changedIn(top, ref, settings));
  if (lists.some(Boolean)) return lists.flatMap((list) => list ?? []);
  throw new CptError(
    'usage',
    `--since: ${tops.size ? `no repository has the commit ${ref}` : 'no repository is in a git checkout'}`,
    {
      hint: 'a shallow clone may lack it; fetch more history',
    },
  );
}

/** Where the node's inputs really are, symlinks to elsewhere in the tree included. */
function inputsOf({ recipe }: BuildNode): string[] {
  if (!recipe) return [];
  const links = [...walkTree(recipe.directory)]
    .filter(({ stats }) => stats.isSymbolicLink())
    .map(({ path }) => join(recipe.directory, path));
  const local = recipe.sources('ignored').flatMap((source) => ('path' in source ? [source.path] : []));
  const paths = [recipe.directory, ...(recipe.inherits ?? []), ...links, ...local];
  return paths.flatMap((path) => [
    join(fs.realpathSync(dirname(path)), basename(path)),
    ...(fs.existsSync(path) ? [fs.realpathSync(path)] : []),
  ]);
}

/** `nodes` are in order. A node that cannot be read counts if anything of its name has changed. */
export function affectedBy(files: string[], nodes: BuildNode[], repositories: Repository[]): Set<BuildNode> {
  const touched = new Set(files.flatMap((file) => [file, ...ancestorsOf(file)]));
  const nameOf = (path: string): string => basename(path).replace(/#.*/s, '');
  const touchedNames = new Set([...touched].map(nameOf));
  // What is removed has no recipe to lead to it, but changes what its name resolves to.
  const removedNames = new Set([...touched].filter((path) => !lstat(path)).map(nameOf));
  const isReconfigured = ({ directory }: Repository): boolean =>
    ['dependencies', 'metadata/dependencies', 'metadata/priority'].some((file) =>
      touched.has(join(fs.realpathSync(directory), file)),
    );
  if (repositories.some(isReconfigured)) return new Set(nodes);

  // Who stands in for a name may have changed, and what a file no longer says cannot be looked up.
  const isProvidingChanged = files.some((file) => basename(file).toLowerCase() === 'provides');
  const isChanged = (node: BuildNode): boolean => {
    if (node.present) return false;
    if (isProvidingChanged && (node.providers ?? node.problem)) return true;
    const names = [
      ...(node.recipe?.dependencies.map(({ spec }) => spec.name) ?? []),
      ...(node.recipe?.inherits?.map(nameOf) ?? []),
    ];
    if (names.some((name) => (node.problem ? touchedNames : removedNames).has(name))) return true;
    // A library may be what broke it.
    if (!node.recipe) return touchedNames.has(node.id.name) || touchedNames.has('libraries');
    try {
      return inputsOf(node).some((path) => touched.has(path) || files.some((file) => isWithin(path, file)));
    } catch (error) {
      if (error instanceof CptError) return touchedNames.has(node.id.name);
      throw error;
    }
  };
  const affected = new Set<BuildNode>();
  for (const node of nodes)
    if (node.needs.some((need) => affected.has(need)) || isChanged(node)) affected.add(node);
  return affected;
}
