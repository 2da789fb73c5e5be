// Checks on the shell that recipes are written in.
import { spawnSync } from 'node:child_process';
import { PORT_PROGRAMS } from '../../model/port-phases.ts';
import { didYouMean } from '../../model/suggest.ts';
import { encodeBytes } from '../../system/bytes.ts';
import { isFile, readHead } from '../../system/files.ts';
import { readText } from '../../system/text.ts';
import { fileOf, type PackageSubject, type Problem } from './rule.ts';

const PHASES =
  'pkg_init src_fetch src_unpack src_prepare src_configure src_make src_check src_install pkg_premerge pkg_postmerge pkg_preremove pkg_trigger'.split(
    ' ',
  );
export const REQUIRED_PHASES = PHASES.slice(4, 8);

/** The package's files that /bin/sh runs. */
export function shellFiles({ recipe, repository }: PackageSubject): string[] {
  if (repository.format === 'theory') return [fileOf(recipe.directory, 'action')].filter(isFile);
  const programs = Object.keys(PORT_PROGRAMS).map((name) => fileOf(recipe.directory, name));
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

export function* syntax(file: string): Generator<Problem> {
  const { status, stderr } = spawnSync('/bin/sh', ['-n'], {
    input: encodeBytes(readText(file) ?? ''),
    encoding: 'utf8',
  });
  const [, line = '1', message = 'not valid sh'] = /(\d+): (.*)/.exec(stderr) ?? [];
  if (status) yield { origin: `${file}:${line}`, message, remedy: 'write POSIX sh' };
}

export function* bashisms(file: string): Generator<Problem> {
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

export function* unknownPhases(file: string): Generator<Problem> {
  for (const {
    origin,
    match: [, name = ''],
  } of matchingLines(file, /^\s*((?:src|pkg)_\w+)\s*\(\)/)) {
    const remedy = didYouMean(name, PHASES) ?? 'rename it; the phases are in cpt-theory(5)';
    if (!PHASES.includes(name))
      yield { origin, message: `${name} is not a phase, and never runs by itself`, remedy };
  }
}
