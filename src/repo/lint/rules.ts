// The rules of `cpt lint`. To add one, add a row.
import { spawnSync } from 'node:child_process';
import { basename, join } from 'node:path';
import { encodeBytes } from '../../core/bytes.ts';
import { parseDependencies } from '../../core/dependency-list.ts';
import { isFile, listDirectory, readHead } from '../../core/files.ts';
import type { DigestAlgorithm } from '../../core/digest.ts';
import { postOrder } from '../../core/graph.ts';
import type { Recipe, Remark } from '../../core/recipe.ts';
import { formatSpec, type Spec } from '../../core/spec.ts';
import { didYouMean } from '../../core/suggest.ts';
import { type Line, readLines, readText } from '../../core/text.ts';
import type { Repository } from '../../formats/format.ts';
import { RecipeDirectory } from '../../formats/recipe-directory.ts';
import { expandLibraries } from '../../formats/theory/libraries.ts';
import { exportMetadata } from '../../formats/theory/metadata.ts';
import { dependencyFiles, metadataFile } from '../../formats/theory/repository.ts';
import type { Catalog } from '../catalog.ts';

export type Problem = Remark;

export interface Scope {
  catalog: Catalog;
  repository: Repository;
  /** Whether the host or the root has the package, with no recipe. */
  isSupplied: (name: string) => boolean;
  digestOf: (path: string, algorithm: DigestAlgorithm) => string;
}

export type PackageSubject = Scope & { recipe: Recipe };
/** A directory with an action, or a plain file. */
export type LibrarySubject = Scope & { path: string };

export interface Rule<Subject> {
  name: string;
  severity: 'error' | 'warning';
  /** The formats that it is for, if not all. */
  formats?: string[];
  /** Also for a release that this machine cannot install. */
  onAnyPlatform?: boolean;
  /** A CptError that it throws is a finding too. */
  check(subject: Subject): Iterable<Problem> | void;
}

const PHASES =
  'pkg_init src_fetch src_unpack src_prepare src_configure src_make src_check src_install pkg_premerge pkg_postmerge pkg_preremove'.split(
    ' ',
  );
const REQUIRED_PHASES = PHASES.slice(4, 8);
const SHELL_FORMATS = ['cpt', 'theory'];

const fileOf = (directory: string, name: string): string => new RecipeDirectory(directory).file(name);
const actionOf = (library: string): string => (isFile(library) ? library : fileOf(library, 'action'));

function dependencyLines(directory: string): (Line & { spec: Spec })[] {
  const lines = isFile(directory)
    ? []
    : ['depends', 'dependencies'].flatMap((name) => readLines(fileOf(directory, name)));
  return lines.flatMap((line) => parseDependencies([line]).map(({ spec }) => ({ ...line, spec })));
}

/** The package's files that /bin/sh runs. */
function shellFiles({ recipe, repository }: PackageSubject): string[] {
  if (repository.format === 'theory') return [fileOf(recipe.directory, 'action')].filter(isFile);
  const programs = ['build', 'test', 'post-install', 'pre-remove'].map((name) =>
    fileOf(recipe.directory, name),
  );
  return programs.filter((file) => isFile(file) && /^#! *\/bin\/sh\b/.test(readHead(file, 32).toString()));
}

function* matchingLines(
  file: string,
  pattern: RegExp,
): Generator<{ origin: string; match: RegExpExecArray }> {
  for (const [index, line] of (readText(file) ?? '').split('\n').entries()) {
    const match = /^\s*#/.test(line) ? null : pattern.exec(line);
    if (match) yield { origin: `${file}:${index + 1}`, match };
  }
}

function* syntax(file: string): Generator<Problem> {
  const { status, stderr } = spawnSync('/bin/sh', ['-n'], {
    input: encodeBytes(readText(file) ?? ''),
    encoding: 'utf8',
  });
  const [, line = '1', message = 'not valid sh'] = /(\d+): (.*)/.exec(stderr) ?? [];
  if (status) yield { origin: `${file}:${line}`, message, remedy: 'write POSIX sh' };
}

function* bashisms(file: string): Generator<Problem> {
  const pattern =
    /(?:^|[\s;&|])(\[\[(?=\s)|function(?=\s+\w+\s*[({])|source(?=\s+[$./"])|pushd\b|popd\b|\w+=\(|<<<|&>)/;
  for (const { origin, match } of matchingLines(file, pattern)) {
    yield {
      origin,
      message: `\`${match[1]}\` is not POSIX sh`,
      remedy: 'write it so that dash and busybox sh can run it',
    };
  }
}

function* unknownPhases(file: string): Generator<Problem> {
  for (const {
    origin,
    match: [, name = ''],
  } of matchingLines(file, /^\s*((?:src|pkg)_\w+)\s*\(\)/)) {
    const remedy = didYouMean(name, PHASES) ?? 'rename it; the phases are in cpt-theory(5)';
    if (!PHASES.includes(name))
      yield { origin, message: `${name} is not a phase, and never runs by itself`, remedy };
  }
}

function* unknownDependencies(
  directory: string,
  { catalog, repository, isSupplied }: Scope,
): Generator<Problem> {
  for (const { spec, origin } of dependencyLines(directory)) {
    if (isSupplied(spec.name) || catalog.best(spec, repository.name).length) continue;
    const remedy =
      didYouMean(spec.name, catalog.names()) ?? 'add its repository to CPT_PATH, or its name to CPT_PROVIDED';
    yield { origin, message: `no repository has ${formatSpec(spec)}`, remedy };
  }
}

function* cycles({ recipe, catalog, isSupplied }: PackageSubject): Generator<Problem> {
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

export const PACKAGE_RULES: Rule<PackageSubject>[] = [
  { name: 'script', severity: 'error', check: ({ recipe }) => void recipe.instructions() },
  { name: 'sources', severity: 'error', check: ({ recipe }) => void recipe.sources('required') },
  { name: 'definition', severity: 'warning', onAnyPlatform: true, check: ({ recipe }) => recipe.remarks?.() },
  {
    name: 'syntax',
    severity: 'error',
    formats: SHELL_FORMATS,
    check: (subject) => shellFiles(subject).flatMap((file) => [...syntax(file)]),
  },
  {
    name: 'bashism',
    severity: 'warning',
    formats: SHELL_FORMATS,
    check: (subject) => shellFiles(subject).flatMap((file) => [...bashisms(file)]),
  },
  {
    name: 'unknown-phase',
    severity: 'warning',
    formats: ['theory'],
    check: ({ recipe }) => unknownPhases(fileOf(recipe.directory, 'action')),
  },
  {
    name: 'missing-phase',
    severity: 'error',
    formats: ['theory'],
    *check({ recipe }) {
      const text = recipe
        .instructions()
        .parts.map((part) => part.text)
        .join('\n');
      for (const phase of REQUIRED_PHASES.filter((name) => !new RegExp(`\\b${name}\\s*\\(`).test(text))) {
        const remedy = `use a library that defines it, or add: ${phase}() { :; }`;
        yield { origin: fileOf(recipe.directory, 'action'), message: `${phase} is not defined`, remedy };
      }
    },
  },
  {
    name: 'errexit',
    severity: 'warning',
    formats: ['cpt'],
    *check(subject) {
      const file = fileOf(subject.recipe.directory, 'build');
      if (!shellFiles(subject).includes(file) || /^#!.* -\w*e|^\s*set -\w*e/m.test(readText(file) ?? ''))
        return;
      yield {
        origin: file,
        message: 'the build goes on after a command fails',
        remedy: 'start it with `#!/bin/sh -e`',
      };
    },
  },
  {
    name: 'unknown-dependency',
    severity: 'error',
    formats: SHELL_FORMATS,
    check: (subject) => unknownDependencies(subject.recipe.directory, subject),
  },
  { name: 'cycle', severity: 'error', formats: SHELL_FORMATS, check: cycles },
  {
    name: 'repeated-dependency',
    severity: 'warning',
    formats: SHELL_FORMATS,
    check: ({ recipe }) =>
      dependencyLines(recipe.directory)
        .filter(({ spec }, index, all) => all.findIndex((other) => other.spec.name === spec.name) < index)
        .map(({ spec, origin }) => ({
          origin,
          message: `${spec.name} is listed twice`,
          remedy: 'keep one line',
        })),
  },
  {
    name: 'local-checksum',
    severity: 'error',
    *check({ recipe, digestOf }) {
      for (const source of recipe.sources('required')) {
        if (
          source.kind !== 'file' ||
          source.digests.every(({ algorithm, hex }) => digestOf(source.path, algorithm) === hex)
        )
          continue;
        yield {
          origin: source.origin,
          message: `${source.text} has changed since its checksum`,
          remedy: `run \`cpt c ${recipe.id.name}\``,
        };
      }
    },
  },
  {
    name: 'unverified-source',
    severity: 'warning',
    check: ({ recipe }) =>
      recipe
        .sources('required')
        .filter((source) =>
          source.kind === 'download' ? source.digests.length === 0 : 'url' in source && !source.ref,
        )
        .map(({ origin, text }) => ({
          origin,
          message: `nothing fixes the content of ${text}`,
          remedy: recipe.prebuilt
            ? `run \`cpt c ${recipe.id.name}#${recipe.id.version}\``
            : 'give it a checksum, or a #commit',
        })),
  },
  {
    name: 'summary',
    severity: 'warning',
    formats: ['theory'],
    *check({ recipe }) {
      const origin = join(recipe.directory, 'metadata', 'SUMMARY');
      if (!recipe.about().summary)
        yield { origin, message: 'the package has no summary', remedy: 'write one line there' };
    },
  },
];

export const LIBRARY_RULES: Rule<LibrarySubject>[] = [
  { name: 'syntax', severity: 'error', check: ({ path }) => syntax(actionOf(path)) },
  { name: 'bashism', severity: 'warning', check: ({ path }) => bashisms(actionOf(path)) },
  { name: 'unknown-phase', severity: 'warning', check: ({ path }) => unknownPhases(actionOf(path)) },
  {
    name: 'unknown-dependency',
    severity: 'error',
    check: (subject) => unknownDependencies(subject.path, subject),
  },
  {
    name: 'library',
    severity: 'error',
    *check({ path, repository, catalog }) {
      if (isFile(path)) return;
      exportMetadata([join(path, 'metadata')]);
      expandLibraries(fileOf(path, 'libraries'), repository, (owner) =>
        catalog.repositories.dependedOn(owner),
      );
      if (listDirectory(path).length === 0)
        yield { origin: path, message: `the library ${basename(path)} is empty`, remedy: 'add an `action`' };
    },
  },
];

export const REPOSITORY_RULES: Rule<Scope>[] = [
  {
    name: 'summary',
    severity: 'warning',
    formats: ['theory'],
    *check({ repository: { directory, summary } }) {
      const file = metadataFile(directory, 'summary');
      if (!summary)
        yield { origin: file, message: 'the repository has no summary', remedy: 'write one line there' };
      else if (readText(file)?.trim().includes('\n'))
        yield { origin: `${file}:2`, message: 'the summary has more than one line', remedy: 'shorten it' };
    },
  },
  {
    name: 'priority',
    severity: 'warning',
    formats: ['theory'],
    *check({ repository, catalog }) {
      const origin = metadataFile(repository.directory, 'priority');
      const rival = catalog.repositories.listed.find((other) => other !== repository && other.priority === 0);
      if ((repository.priority ?? 0) > 3)
        yield {
          origin,
          message: 'priorities above 3 have no meaning',
          remedy: 'use 3 for a third-party repository',
        };
      if (repository.priority === 0 && rival)
        yield { origin, message: `${rival.name} has priority 0 too`, remedy: 'keep 0 for the base system' };
    },
  },
  {
    name: 'unknown-repository',
    severity: 'error',
    formats: ['theory'],
    check: ({ repository, catalog }) =>
      dependencyFiles(repository.directory)
        .flatMap(readLines)
        .flatMap(({ words, origin }) =>
          words.filter((name) => !catalog.repositories.named(name)).map((name) => ({ name, origin })),
        )
        .map(({ name, origin }) => ({
          origin,
          message: `the repository ${name} is not present`,
          remedy: `run \`cpt repo add ${name}\``,
        })),
  },
];
