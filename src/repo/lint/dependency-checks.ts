// Checks on what recipes depend on.
import { parseDependencies } from '../../model/dependency-list.ts';
import { buildDependenciesOf, mainOf } from '../../model/family.ts';
import { postOrder } from '../../model/graph.ts';
import type { Recipe } from '../../model/recipe.ts';
import { formatSpec, type Spec } from '../../model/spec.ts';
import { didYouMean } from '../../model/suggest.ts';
import { unlessBug } from '../../system/errors.ts';
import { isFile } from '../../system/files.ts';
import { type Line, readLines } from '../../system/text.ts';
import { fileOf, type PackageSubject, type Problem, type Scope } from './rule.ts';

/** For one file. Each guess goes through every name that there is. */
const MAX_GUESSES = 20;

function dependencyLines(directory: string, splits: string[] = []): (Line & { spec: Spec })[] {
  const lines = isFile(directory)
    ? []
    : ['depends', 'dependencies', ...splits.map((name) => `depends.${name}`)].flatMap((name) =>
        readLines(fileOf(directory, name)),
      );
  return lines.flatMap((line) => parseDependencies([line]).map(({ spec }) => ({ ...line, spec })));
}

export function* unknownDependencies(
  directory: string,
  { catalog, repository, isSupplied }: Scope,
  splits: string[] = [],
): Generator<Problem> {
  let unknown = 0;
  for (const { spec, origin } of dependencyLines(directory, splits)) {
    if (isSupplied(spec.name) || catalog.best(spec, repository.name).length) continue;
    const guess = unknown++ < MAX_GUESSES ? didYouMean(spec.name, catalog.names()) : undefined;
    const remedy = guess ?? 'add its repository to CPT_PATH, or its name to CPT_PROVIDED';
    yield { origin, message: `no repository has ${formatSpec(spec)}`, remedy };
  }
}

/** A bad `split` is the finding of another rule, or of another package. */
export function soundly<T>(read: () => T, otherwise: T): T {
  try {
    return read();
  } catch (error) {
    unlessBug(error);
    return otherwise;
  }
}

/** What is allowed, since it may be meant, but has no effect. */
export function* idleSplits({ recipe, catalog }: PackageSubject): Generator<Problem> {
  const { split = [], ...others } = soundly(() => recipe.declarations(), {});
  for (const [file, [first] = []] of split.length ? [] : Object.entries(others)) {
    if (first && file.startsWith('depends.'))
      yield {
        origin: first.origin,
        message: `${file} is not read, since there is no \`split\``,
        remedy: 'add the split, or remove this file',
      };
  }
  for (const { words, origin } of split) {
    const rival = catalog.findQuietly({ name: words[0] });
    if (rival && !rival.splitOf && rival !== recipe)
      yield {
        origin,
        message: `the name ${words[0]} means the recipe ${formatSpec(rival.id)}`,
        remedy: 'rename the split, or remove that recipe',
      };
  }
}

export function* repeatedDependencies(directory: string): Generator<Problem> {
  const seen = new Set<string>();
  for (const { spec, origin } of dependencyLines(directory)) {
    if (seen.has(spec.name))
      yield { origin, message: `${spec.name} is listed twice`, remedy: 'keep one line' };
    seen.add(spec.name);
  }
}

export function* cycles({ recipe, catalog, isSupplied }: PackageSubject): Generator<Problem> {
  const edges = (each: Recipe): Recipe[] =>
    soundly(() => buildDependenciesOf(each), each.dependencies)
      .flatMap(({ spec }) =>
        isSupplied(spec.name) ? [] : (catalog.findQuietly(spec, each.id.repository) ?? []),
      )
      .map(mainOf);
  const found: Recipe[][] = [];
  postOrder([recipe], { edges, onCycle: (path) => found.push(path()) });
  const names = found.find(([first]) => first === recipe)?.map(({ id }) => id.name);
  const origin =
    dependencyLines(recipe.directory).find(({ spec }) => spec.name === names?.[1])?.origin ??
    recipe.directory;
  if (names)
    yield {
      origin,
      message: `dependency cycle: ${names.join(' -> ')}`,
      remedy: 'drop one of these dependencies',
    };
}
