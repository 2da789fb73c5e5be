// Checks on what recipes depend on.
import { parseDependencies } from '../../model/dependency-list.ts';
import { postOrder } from '../../model/graph.ts';
import type { Recipe } from '../../model/recipe.ts';
import { formatSpec, type Spec } from '../../model/spec.ts';
import { didYouMean } from '../../model/suggest.ts';
import { isFile } from '../../system/files.ts';
import { type Line, readLines } from '../../system/text.ts';
import { fileOf, type PackageSubject, type Problem, type Scope } from './rule.ts';

/** For one file. Each guess goes through every name that there is. */
const MAX_GUESSES = 20;

function dependencyLines(directory: string): (Line & { spec: Spec })[] {
  const lines = isFile(directory)
    ? []
    : ['depends', 'dependencies'].flatMap((name) => readLines(fileOf(directory, name)));
  return lines.flatMap((line) => parseDependencies([line]).map(({ spec }) => ({ ...line, spec })));
}

export function* unknownDependencies(
  directory: string,
  { catalog, repository, isSupplied }: Scope,
): Generator<Problem> {
  let unknown = 0;
  for (const { spec, origin } of dependencyLines(directory)) {
    if (isSupplied(spec.name) || catalog.best(spec, repository.name).length) continue;
    const guess = unknown++ < MAX_GUESSES ? didYouMean(spec.name, catalog.names()) : undefined;
    const remedy = guess ?? 'add its repository to CPT_PATH, or its name to CPT_PROVIDED';
    yield { origin, message: `no repository has ${formatSpec(spec)}`, remedy };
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
  const edges = ({ dependencies, id }: Recipe): Recipe[] =>
    dependencies.flatMap(({ spec }) =>
      isSupplied(spec.name) ? [] : (catalog.findQuietly(spec, id.repository) ?? []),
    );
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
