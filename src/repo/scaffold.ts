// The files of a new package.
import { basename, dirname, join } from 'node:path';
import { dependencyFiles, theoryFormat } from '../formats/theory/repository.ts';
import { isPackageName, isTheoryName, isTheoryVersion, isVersion } from '../model/spec.ts';
import { CptError } from '../system/errors.ts';
import { readLines, readText } from '../system/text.ts';
import { holdsPorts } from './repositories.ts';

export const NEW_FORMATS = ['cpt', 'theory'] as const;

export interface NewPackage {
  format: (typeof NEW_FORMATS)[number];
  /** The repository's directory. */
  repository: string;
  name: string;
  version: string;
  url: string;
}

/** The first file that a source has, of these, tells its build system. */
const BUILD_SYSTEMS = [
  {
    file: 'configure',
    library: 'autotools',
    build: './configure --prefix=/usr\nmake\nmake DESTDIR="$1" install',
  },
  {
    file: 'meson.build',
    library: 'meson',
    build: 'meson setup --prefix=/usr --libdir=lib output\nmeson install -C output --destdir "$1"',
  },
  {
    file: 'CMakeLists.txt',
    library: 'cmake',
    build:
      'cmake -B output -DCMAKE_INSTALL_PREFIX=/usr -DCMAKE_INSTALL_LIBDIR=lib\ncmake --build output\nDESTDIR="$1" cmake --install output',
  },
  {
    file: 'configure.ac',
    library: 'autotools',
    build: 'autoreconf -fi\n./configure --prefix=/usr\nmake\nmake DESTDIR="$1" install',
  },
  { file: 'Makefile', library: 'make', build: 'make PREFIX=/usr\nmake PREFIX=/usr DESTDIR="$1" install' },
];

/** The theory repository that `directory` is the top or the packages/ of. */
export function theoryRepositoryAt(directory: string): string | undefined {
  const candidates = [directory, ...(basename(directory) === 'packages' ? [dirname(directory)] : [])];
  return candidates.find((candidate) => theoryFormat.detect(candidate));
}

/** From NAME-VERSION.tar.gz, or from a forge's OWNER/NAME/archive/vVERSION.tar.gz. */
export function guessIdentity(url: string): { name?: string; version?: string } {
  const stem = basename(url).replace(/([?#].*|\.(tar(\.\w+)?|t[gxb]z2?|zip|git))+$/, '');
  const [, name, version] = /^(?:(.+?)[-_])??v?(\d[\w.+-]*)$/.exec(stem) ?? [];
  return {
    name: name ?? /([^/]+)\/(?:-\/)?(?:archive|releases)\//.exec(url)?.[1] ?? (version ? undefined : stem),
    version,
  };
}

export function packageDirectory({ format, repository, name, version }: NewPackage): string {
  const isValid =
    format === 'theory'
      ? isTheoryName(name) && isTheoryVersion(version)
      : isPackageName(name) && (!version || isVersion(version));
  if (!isValid) {
    throw new CptError('usage', `${JSON.stringify(`${name}#${version}`)} cannot be a ${format} package`, {
      hint: 'give the name and the version: cpt new NAME VERSION URL',
    });
  }
  return format === 'theory' ? join(repository, 'packages', `${name}#${version}`) : join(repository, name);
}

/** `topLevel` are the names at the top of the unpacked source. */
export function packageFiles(
  { format, version, url }: NewPackage,
  topLevel: string[],
): Record<string, string> {
  const system = BUILD_SYSTEMS.find(({ file }) => topLevel.includes(file));
  if (format === 'cpt') {
    return {
      build: `#!/bin/sh -e\n${system ? `\n${system.build}\n` : ''}`,
      version: `${version} 1\n`,
      sources: `${url}\n`,
    };
  }
  // Only in the path, and only where it is a word of its own.
  const asWord = new RegExp(`(?<![0-9.]|[a-uw-z])${version.replaceAll('.', '\\.')}(?![0-9a-z]|\\.\\d)`, 'g');
  const source = url.replace(
    /^((?:[^/]*\/\/[^/]*)?)(.*)$/,
    (_, host: string, path: string) => host + path.replace(asWord, '${PV}'),
  );
  return { libraries: `${system?.library ?? 'make'}\n`, ...(url && { sources: `${source}\n` }) };
}

/** The files that a theory repository lacks for a package that uses the bundled libraries. */
export function repositoryFiles(repository: string): Record<string, string> {
  if (!theoryFormat.detect(repository) && holdsPorts(repository)) {
    throw new CptError('conflict', `${repository} holds CPT ports, which a theory package there would hide`, {
      hint: 'start it in another directory, or use --format cpt',
    });
  }
  const files = dependencyFiles(repository);
  const [list = ''] = files;
  const hasBase =
    basename(repository) === 'base' || files.flatMap(readLines).some(({ words }) => words.includes('base'));
  return {
    ...(!theoryFormat.detect(repository) && { [join(repository, 'metadata', 'priority')]: '3\n' }),
    ...(!hasBase && { [list]: `${readText(list)?.replace(/(?<=.)$/, '\n') ?? ''}base\n` }),
  };
}
