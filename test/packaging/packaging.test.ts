import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { output } from '../support/shell.ts';
import { EMPTY_PHASES, USERS, World, writeFiles } from '../support/world.ts';

const archiveOf = (w, name = 'a', extension = 'gz') => `${w.cache}/bin/${name}#1-1.tar.${extension}`;
const PROGRAM = `echo 'int main(void) { return 0; }' > main.c; cc -g -o program main.c`;

test("an archive has CPT 7's layout, tidied and owned by root", async () => {
  const w = new World();
  const files =
    'usr/lib/x.la usr/lib/charset.alias usr/share/info/dir usr/share/info/x.info usr/lib/B usr/lib/a etc/x.conf';
  const port = w.port('a', {
    build: `cd "$1"; mkdir -p usr/lib usr/share/info etc; touch ${files}`,
    depends: '# none\n',
  });
  fs.symlinkSync(writeFiles(w.path('shared'), { note: 'copied' }), `${port}/files`);
  await w.ok('b', 'a');

  const unpacked = writeFiles(w.path('unpacked'), {});
  output('tar', ['xf', archiveOf(w), '-C', unpacked]);
  const entry = (file) => fs.readFileSync(`${unpacked}/var/db/cpt/installed/a/${file}`, 'utf8');
  const own = [
    'version',
    'manifest',
    'files/note',
    'files/',
    'etcsums',
    'cpt.script',
    'cpt.info',
    'build',
    '',
  ];
  expect(entry('manifest').split('\n')).toEqual([
    ...own.map((name) => `/var/db/cpt/installed/a/${name}`),
    ...'/var/db/cpt/installed/ /var/db/cpt/ /var/db/ /var/ /usr/share/info/x.info /usr/share/info/ /usr/share/'.split(
      ' ',
    ),
    ...'/usr/lib/a /usr/lib/B /usr/lib/ /usr/ /etc/x.conf /etc/ '.split(' '),
  ]);
  expect(entry('etcsums')).toBe(
    '%BLAKE3\naf1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262  etc/x.conf\n',
  );
  expect(entry('files/note')).toBe('copied');
  expect(new Set(output('tar', ['tvf', archiveOf(w), '--numeric-owner']).match(/ \d+\/\d+ /g))).toEqual(
    new Set([' 0/0 ']),
  );
});

test('the umask and the user leave no trace in an archive', async () => {
  const archives = [];
  for (const [user, umask] of [
    ['root', '022'],
    ['root', '077'],
    ['ordinary', '077'],
  ]) {
    const w = new World({ user });
    const port = w.port('a', {
      sources: 'files',
      'files/data': 'x',
      build: 'mkdir "$1/d"; cp data "$1/d"; : > "$1/d/new"',
    });
    if (umask === '077') output('chmod', ['-R', 'go=', port]);
    await w.ok('b', 'a', { wrap: ['sh', '-c', `umask ${umask}; exec "$@"`, 'sh'] });
    archives.push(fs.readFileSync(archiveOf(w)).toString('hex'));
  }
  expect(new Set(archives).size).toBe(1);
});

test.each(['zst', 'xz', 'bz2', 'lz'])(
  'CPT_COMPRESS=%s archives are written, and found without it',
  async (extension) => {
    const w = new World();
    w.port('a', { build: 'echo built; seq 200000 > "$1/numbers"' });
    await w.ok('b', 'a', { env: { CPT_COMPRESS: extension } });
    expect(output('tar', ['tf', archiveOf(w, 'a', extension)])).toContain('./numbers\n');
    expect((await w.ok('i', 'a')).stdout).toBe('');
    expect(w.read('numbers')).toMatch(/\n200000\n$/);
  },
);

describe.each(USERS)('as %s', (user) => {
  test('programs and static libraries are stripped, and keep their modes and links', async () => {
    const w = new World({ user });
    const build = `${PROGRAM}; cc -g -c main.c; ar rc "$1/lib.a" main.o; cp program "$1/-p"; ln "$1/-p" "$1/same"; chmod 4555 "$1/-p"; printf '\\177ELF junk' > "$1/junk"`;
    w.port('a', { build });
    await w.ok('i', 'a');
    expect(output('readelf', ['-S', `${w.root}/-p`, `${w.root}/lib.a`])).not.toContain('.debug_info');
    expect(output('nm', [`${w.root}/lib.a`])).toContain('T main');
    expect(fs.statSync(`${w.root}/same`)).toMatchObject({ nlink: 2, mode: 0o104555 });
    expect(w.read('junk')).toBe('\x7fELF junk');
    output(`${w.root}/same`, []);
  });
});

test.each([
  ['-S', ['-S'], {}, ''],
  ['CPT_NOSTRIP', [], { CPT_NOSTRIP: '1' }, ''],
  ['a file nostrip', [], {}, ': > nostrip'],
])('%s keeps the debugging information', async (_, flags, env, extra) => {
  const w = new World({ env });
  w.port('a', { build: `${PROGRAM}; cp program "$1"; ${extra}` });
  await w.ok('i', ...flags, 'a');
  expect(output('readelf', ['-S', `${w.root}/program`])).toContain('.debug_info');
});

test('the owners of needed shared libraries become dependencies', async () => {
  const w = new World();
  const library = (name, directory) =>
    `mkdir -p "$1${directory}"; echo 'int ${name}(void) { return 0; }' | cc -shared -fPIC -x c -o "$1${directory}/lib${name}.so" -`;
  w.port('formake', { build: library('formake', '/usr/lib') });
  w.port('present', { build: library('present', '/opt/private') });
  w.port('decoy', { build: `${library('formake', '/opt/decoy')}; ${library('own', '/usr/lib/elsewhere')}` });
  w.port('unused', { build: library('unused', '/usr/lib') });
  await w.ok('i', 'present', 'decoy');
  const link = `echo 'int formake(), present(), own(); int main() { return formake() + present() + own(); }' |
    cc -x c -o "$1/usr/program" - -L"$1/usr/lib" -L/opt/private -Wl,-rpath,'$ORIGIN/../opt/private' -lformake -lpresent -lown`;
  w.port('a', { depends: 'formake make\nunused make', build: `${library('own', '/usr/lib')}; ${link}` });
  await w.ok('i', 'a');
  expect(w.entry('a', 'depends')).toBe('formake\npresent\nunused make\n');
  expect(await w.lines('l')).toEqual(['a 1 1', 'decoy 1 1', 'formake 1 1', 'present 1 1']);
});

test.each([
  ['a newline in a name', ': > "$1/a\nb"', 'holds a newline'],
  ['a pipe', 'mkfifo "$1/pipe"', '/pipe is a pipe'],
  ["another package's entry", 'mkdir "$1/var/db/cpt/installed/other"', "another package's entry"],
  ['a symlink for the database', 'rm -r "$1/var"; ln -s "$OUTSIDE" "$1/var"', '/var must be a directory'],
  ['a symlink for DESTDIR', 'rm -r "$1"; ln -s "$OUTSIDE" "$1"', 'replaced DESTDIR'],
  ['a symlink above DESTDIR', 'rm -r "${1%/*}"; ln -s "$OUTSIDE" "${1%/*}"', 'replaced DESTDIR'],
])('%s is refused at build', async (_, build, message) => {
  const w = new World();
  const outside = writeFiles(w.path('outside'), { 'a/secret.la': 'x' });
  w.port('a', { build });
  expect(await w.fails('b', 'a', { env: { OUTSIDE: outside, CPT_BUILD_ENV: 'OUTSIDE' } })).toContain(message);
  expect(w.cached('bin')).toEqual([]);
  expect(fs.readdirSync(outside, { recursive: true })).toEqual(['a', 'a/secret.la']);
});

test('the bundled example builds, installs and runs', async () => {
  const w = new World({ user: 'ordinary', env: { CPT_PATH: '' } });
  await w.ok('i', 'greet');
  expect(output(`${w.root}/usr/bin/greet`, ['you'])).toBe('Hello, you!\n');
});

const BUILD_SYSTEMS = {
  make: {
    Makefile:
      'p: p.c\ntest:\n\t./p > tested\ninstall:\n\tinstall -D p $(DESTDIR)$(PREFIX)/bin/p\n\tcp tested $(DESTDIR)\n',
  },
  autotools: {
    configure: '#!/bin/sh\nsed "s|@prefix@|${1#*=}|" Makefile.in > Makefile',
    'Makefile.in':
      'p: p.c\ncheck:\n\t./p > tested\ninstall:\n\tinstall -D p $(DESTDIR)@prefix@/bin/p\n\tcp tested $(DESTDIR)\n',
  },
  cmake: {
    'CMakeLists.txt': `cmake_minimum_required(VERSION 3.20)\nproject(p C)\nadd_executable(p p.c)\ninstall(TARGETS p)\nenable_testing()
      add_test(NAME t COMMAND sh -c "./p > $ENV{DESTDIR}/tested")`,
  },
  meson: {
    'meson.build': `project('p', 'c')\nexecutable('p', 'p.c', install: true)\ntest('t', find_program('sh'), args: ['-c', './p > $DESTDIR/tested'])`,
  },
};

test.each(Object.keys(BUILD_SYSTEMS))(
  'the bundled %s library patches, builds, tests and installs',
  async (library) => {
    const w = new World();
    const source = (word) => `int puts(const char *); int main(void) { return puts("${word}") < 0; }\n`;
    const patch = (from, to) => `--- a/p.c\n+++ b/p.c\n@@ -1 +1 @@\n-${source(from)}+${source(to)}`;
    const directory = `${w.theory('mine', 3, { dependencies: 'base' })}/packages/p#1`;
    writeFiles(directory, {
      libraries: library,
      sources: 'src',
      'files/patches/1.patch': patch('plain', 'once'),
      'files/patches/2.diff': patch('once', 'twice'),
    });
    writeFiles(`${directory}/src`, { 'p.c': source('plain'), ...BUILD_SYSTEMS[library] });
    await w.ok('i', 'p');
    expect(output(`${w.root}/usr/bin/p`, [])).toBe('twice\n');
    expect(w.read('tested')).toBe('twice\n');
  },
);

test("a versioned dependency is a bare name in the entry's depends, and still holds", async () => {
  const w = new World();
  const files = Object.fromEntries(
    ['lib#1', 'lib#2', 'app#1'].map((name) => [`packages/${name}/action`, EMPTY_PHASES]),
  );
  w.theory('t', 1, { ...files, 'packages/app#1/dependencies': 'lib#1' });
  await w.ok('i', 'app');
  expect(w.entry('app', 'depends')).toBe('lib\n');
  expect(await w.fails('i', 'lib#2')).toContain('app needs lib#1');
  expect(await w.lines('l')).toEqual(['app 1 1', 'lib 1 1']);
});
