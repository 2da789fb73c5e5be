// A build's key: a digest of all its inputs, each of which has a name that can explain a rebuild.
import { machine } from 'node:os';
import { basename } from 'node:path';
import { callerEnvironment } from '../build/environment.ts';
import { withoutJobs } from '../build/makeflags.ts';
import { sha256, sha256File } from '../core/digest.ts';
import { isDirectory } from '../core/files.ts';
import { isWithin } from '../core/paths.ts';
import { type Recipe, runsTests, type Source } from '../core/recipe.ts';
import { recipeDigest } from '../core/recipe-digest.ts';
import type { Settings } from '../core/settings.ts';
import { plainMode, walkThroughLinks } from '../core/tree.ts';
import type { Toolchain } from './toolchain.ts';

/** Digests, by a name such as `the library make`. */
export type Inputs = Record<string, string>;

const [RECIPE, TOOLCHAIN] = ['the recipe', 'the toolchain'];

export const dependencyInput = (name: string): string => `the dependency ${name}`;

/** The variables that count. PATH counts through the tools that it finds, and the number of jobs not at all. */
export function keyedVariables(settings: Settings): Record<string, string> {
  const environment: Record<string, string> = callerEnvironment(settings);
  const variables = Object.entries({ ...environment, MAKEFLAGS: withoutJobs(environment.MAKEFLAGS) });
  return Object.fromEntries(
    variables.filter(([name, value]) => value && !['PATH', 'CMAKE_BUILD_PARALLEL_LEVEL'].includes(name)),
  );
}

/** What all builds of a run have in common. `others` are further files that steer builds, by name. */
export function sharedInputs(settings: Settings, toolchain: Toolchain, others: Inputs): Inputs {
  const variables = Object.entries(keyedVariables(settings)).map(([name, value]) => [
    `the variable ${name}`,
    sha256(value),
  ]);
  return {
    ...(Object.fromEntries(variables) as Inputs),
    ...others,
    'the architecture': machine(),
    'the options': JSON.stringify([
      settings.strip,
      settings.sandbox,
      !!settings.clean,
      !!settings.base,
      settings.binds,
    ]),
    [TOOLCHAIN]: toolchain.digest,
  };
}

function digestOfPath(path: string): string {
  if (!isDirectory(path)) return sha256File(path);
  const files = [...walkThroughLinks(path)].filter(({ stats }) => stats.isFile());
  return sha256(
    files.map((file) => `${file.path} ${plainMode(file.stats)} ${sha256File(`${path}/${file.path}`)}`).join(),
  );
}

/** The sources that the recipe's own files do not pin down, and that have to be fetched to be known. */
export function isUnpinned(source: Source, recipe: Recipe): boolean {
  if (source.kind === 'download') return source.digests.length === 0 && !recipe.prebuilt;
  return 'path' in source ? !isWithin(source.path, recipe.directory) : true;
}

export function recipeInputs(
  recipe: Recipe,
  settings: Settings,
  unpinned: { source: Source; path: string }[],
): Inputs {
  const inputs: Inputs = {
    [RECIPE]: recipeDigest(recipe),
    'the choice of tests': String(runsTests(recipe, settings.tests)),
  };
  for (const { title, text, builtIn } of recipe.inherits?.length ? recipe.instructions().parts : []) {
    if (!builtIn && title.startsWith('library ')) inputs[`the ${title.replace(/::.*/, '')}`] = sha256(text);
  }
  // A checkout's directory is named for its revision.
  for (const { source, path } of unpinned) {
    inputs[`the source ${source.text}`] =
      'url' in source && source.kind !== 'download' ? basename(path) : digestOfPath(path);
  }
  return inputs;
}

export function keyOf(inputs: Inputs): string {
  return sha256(JSON.stringify(Object.entries(inputs).sort(([a], [b]) => (a < b ? -1 : 1))));
}

/** The key for a machine that has no toolchain of its own to compare. */
export function portableKeyOf(inputs: Inputs): string {
  return keyOf({ ...inputs, [TOOLCHAIN]: '' });
}

export function explainChange(before: Inputs, now: Inputs): string {
  const changed = Object.keys({ ...before, ...now }).filter((name) => before[name] !== now[name]);
  // The recipe's digest covers its libraries.
  const shown = changed.some((name) => name.startsWith('the library'))
    ? changed.filter((name) => name !== RECIPE)
    : changed;
  return `${shown.join(', ')} changed`;
}
