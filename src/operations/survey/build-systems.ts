// The build systems that `cpt new` knows, each with its library and what a port's `build` does instead.
import { LOCKING_TOOLS } from '../../model/locks.ts';
import { type SourceDirectory, textOf } from '../../sources/locks/source-directory.ts';
import { quote } from '../../system/processes/quoting.ts';
import { packageJson } from './description.ts';

interface BuildSystem {
  /** At the top of the sources. */
  file: string;
  /** For a file that projects in other languages have too, to set up a linter or a binding. */
  isMeant?(sources: SourceDirectory): boolean;
  library: string;
  build: string | ((sources: SourceDirectory) => string);
  /** The names that the package of its tool goes by. */
  tools?: string[];
  needsToRun?: boolean;
}

const cargoBuild = (
  sources: SourceDirectory,
): string => `cargo build --release${sources.locate('Cargo.lock') ? ' --locked' : ''}

mkdir -p "$1/usr/bin"
find target/release -maxdepth 1 -type f -perm -100 ! -name '*.so' -exec cp {} "$1/usr/bin" \\;`;

function goBuild(sources: SourceDirectory): string {
  const isProgram = (name: string): boolean => {
    const text = name.endsWith('.go') ? (sources.read(name) ?? '') : '';
    return /^package main\b/m.test(text) && !/^\/\/ ?(go:|\+)build (ignore|tools)/m.test(text);
  };
  const packages = [
    ...(sources.list().some(isProgram) ? ['.'] : []),
    ...(sources.hasDirectory('cmd') ? ['./cmd/...'] : []),
  ];
  return `go build -trimpath -o "$1/usr/bin/" ${packages.join(' ') || './...'}`;
}

function npmBuild(sources: SourceDirectory): string {
  const name = textOf(packageJson(sources).name) ?? '';
  const target = `"$1/usr/lib/node_modules/"${quote(/^(@[^/]+\/)?[^./][^/]*$/.test(name) ? name : 'unnamed')}`;
  const isLocked = sources.locate('package-lock.json') ?? sources.locate('npm-shrinkwrap.json');
  return `${isLocked ? 'npm ci\nnpm run --if-present build\nnpm prune --omit=dev\n\n' : ''}mkdir -p ${target}
cp -RP ./* ${target}
npm rebuild --global --prefix "$1/usr" --ignore-scripts`;
}

const PYTHON = {
  library: 'python',
  tools: ['python', 'python3'],
  needsToRun: true,
  build: `python3 -m build --wheel --no-isolation --outdir output

# Debian's Python would install in /usr/local.
DEB_PYTHON_INSTALL_LAYOUT=deb python3 -m installer --destdir "$1" --prefix /usr output/*.whl`,
};

const PERL = { library: 'perl', tools: ['perl'], needsToRun: true };

/** The first that fits is taken. */
const BUILD_SYSTEMS: BuildSystem[] = [
  {
    file: 'configure',
    library: 'autotools',
    build: './configure --prefix=/usr\nmake\nmake DESTDIR="$1" install',
  },
  // Only a package for PyPI has this file, whatever its backend goes on to call.
  { ...PYTHON, file: 'PKG-INFO' },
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
  // A Rust program that is also offered on PyPI has these bindings.
  {
    ...PYTHON,
    file: 'pyproject.toml',
    isMeant: (sources) => {
      const text = sources.read('pyproject.toml') ?? '';
      return /^\[(build-system|project)\]/m.test(text) && !/^bindings *= *"bin"/m.test(text);
    },
  },
  { file: 'Cargo.toml', library: 'cargo', tools: LOCKING_TOOLS.cargo.packages, build: cargoBuild },
  { file: 'go.mod', library: 'go', tools: LOCKING_TOOLS.go.packages, build: goBuild },
  {
    ...PYTHON,
    file: 'setup.py',
    isMeant: (sources) => !/^install *:/m.test(sources.read('Makefile') ?? ''),
  },
  {
    ...PERL,
    file: 'Makefile.PL',
    isMeant: (sources) =>
      !sources.locate('Build.PL') || !sources.read('Makefile.PL')?.includes('Module::Build'),
    build:
      'PERL_MM_USE_DEFAULT=1 perl -I. Makefile.PL INSTALLDIRS=vendor NO_PACKLIST=1 NO_PERLLOCAL=1\nmake\nmake DESTDIR="$1" install',
  },
  {
    ...PERL,
    file: 'Build.PL',
    build:
      'PERL_MM_USE_DEFAULT=1 perl -I. Build.PL --installdirs=vendor --create_packlist=0\n./Build\n./Build install --destdir="$1"',
  },
  {
    file: 'package.json',
    isMeant: (sources) =>
      !sources.locate('Makefile') || ['bin', 'main'].some((key) => key in packageJson(sources)),
    library: 'npm',
    tools: ['nodejs', 'node'],
    needsToRun: true,
    build: npmBuild,
  },
  { file: 'Makefile', library: 'make', build: 'make PREFIX=/usr\nmake PREFIX=/usr DESTDIR="$1" install' },
];

export const findBuildSystem = (sources: SourceDirectory): BuildSystem | undefined =>
  BUILD_SYSTEMS.find((system) => sources.locate(system.file) && (system.isMeant?.(sources) ?? true));
