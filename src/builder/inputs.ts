// Gathers what a build's result depends on.
import { machine } from 'node:os';
import { basename } from 'node:path';
import { type Inputs, RECIPE, TOOLCHAIN } from '../model/inputs.ts';
import { type Recipe, runsTests, type Source } from '../model/recipe.ts';
import { recipeDigest } from '../model/recipe-digest.ts';
import type { Settings } from '../model/settings.ts';
import { callerEnvironment } from '../phases/environment.ts';
import { withoutJobs } from '../sandbox/makeflags.ts';
import { sha256, sha256File } from '../system/digest.ts';
import { isDirectory } from '../system/files.ts';
import { isWithin } from '../system/paths.ts';
import { plainMode, walkThroughLinks } from '../system/tree.ts';
import type { Toolchain } from './toolchain.ts';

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
