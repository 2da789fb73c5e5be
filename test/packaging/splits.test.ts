// Split packages and debug symbols, from the recipe to the root.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { readSplits } from '../../src/model/declarations/splits.ts';
import { takerOf } from '../../src/packaging/splits/divide.ts';
import { splitLines } from '../../src/system/text.ts';
import { bulk, installs } from '../support/bulk.ts';
import { World } from '../support/world.ts';

function splitsOf(files) {
  const declarations = Object.fromEntries(
    Object.entries(files).map(([name, text]) => [name, splitLines(text, name)]),
  );
  return readSplits({ id: { name: 'foo' }, declarations: () => declarations });
}

test.each([
  [{ split: '# one\nlib' }, 'split:2: lib has no pattern'],
  [{ split: 'lib usr/lib' }, 'split:1: "usr/lib" is not a plain absolute pattern'],
  [{ split: 'lib /usr/../etc' }, 'split:1: "/usr/../etc" is not a plain'],
  [{ split: '../x /usr' }, 'split:1: "../x" is not a package name'],
  [{ split: 'foo /usr' }, 'split:1: foo is the main package'],
  [{ split: 'lib-dbg /a\nlib /b' }, 'split:1: lib-dbg is the name of debug symbols'],
  [{ split: 'lib /a', 'depends.lip': 'z' }, 'depends.lip:1: `split` has no package lip'],
  [{ split: 'lib /a', 'depends.lib': 'z\ny now' }, 'depends.lib:2: unexpected "now"'],
])('%j is refused', (files, message) => expect(() => splitsOf(files)).toThrow(message));

test('the first pattern that matches a path, or a directory above it, takes it', () => {
  const split = 'c++ /usr/lib/libstdc++.so.*\ndoc /usr/share/{doc,man}/ /**/*.txt\nrest /usr/lib /var';
  const taker = takerOf('foo', splitsOf({ split }));
  const cases = {
    '/usr/lib/libstdc++.so.6': 'c++',
    '/usr/lib/libstdc++.so': 'rest',
    '/usr/lib/.a/b.txt': 'doc',
    '/usr/share/man/man1/foo.1': 'doc',
    '/usr/libexec/foo': 'foo',
    '/var/db/cpt/installed/foo/notes': 'foo',
  };
  expect(Object.fromEntries(Object.keys(cases).map((path) => [path, taker(path)]))).toEqual(cases);
});

/** A compiler in little: a tool, a header and a link for building, and a library for running. */
function toolkit(w, value = 7) {
  w.port('kit', {
    split: 'libkit /usr/lib/libkit.so.*\nkit-doc /usr/share/doc\n',
    'post-install': '#!/bin/sh\n',
    build: `mkdir -p "$1/usr/bin" "$1/usr/lib" "$1/usr/include" "$1/usr/share/doc"
      printf 'int kit(void)\\n{\\n  return ${value};\\n}\\n' > kit.c
      cc -g -shared -fPIC -Wl,--build-id,-soname,libkit.so.1 -o "$1/usr/lib/libkit.so.1" kit.c
      ln -s libkit.so.1 "$1/usr/lib/libkit.so"
      echo 'int kit(void);' > "$1/usr/include/kit.h"
      ln "$1/usr/include/kit.h" "$1/usr/share/doc/kit"`,
  });
  w.port('app', {
    depends: 'kit make',
    build: `mkdir -p "$1/usr/bin"; grep -q kit /usr/share/doc/kit
      printf '#include <kit.h>\\nint main(void) { return kit(); }\\n' | cc -xc -o "$1/usr/bin/app" - -lkit`,
  });
}

test('a program needs the split that it links, and gdb finds a line in the symbols of that', async () => {
  const w = new World();
  toolkit(w);
  const { stderr } = await w.ok('i', 'app');
  expect(stderr.match(/build \S+|warning/g)).toEqual(['build kit#1::ports', 'build app#1::ports']);
  expect(await w.lines('l')).toEqual(['app 1 1', 'libkit 1 1']);
  expect(w.entry('app', 'depends')).toBe('kit make\nlibkit\n');
  expect(w.entry('libkit', 'cpt.info')).toMatch(/^format 2\n/);
  expect(w.has('var/db/cpt/installed/libkit/post-install')).toBe(false);
  expect(w.entry('libkit', 'manifest').match(/^\/usr.*/gm)).toEqual([
    '/usr/lib/libkit.so.1',
    '/usr/lib/',
    '/usr/',
  ]);

  // Naming the symbols is enough, and the library is replaced by the one that they are of.
  expect((await w.ok('i', 'libkit-dbg')).stderr).toContain('reinstalled libkit');
  const gdb = (...flags) =>
    execFileSync(
      'gdb',
      ['-nx', '-batch', ...flags, '-ex', 'info line kit', `${w.root}/usr/lib/libkit.so.1`],
      {
        env: { PATH: w.env.PATH },
        stdio: 'pipe',
      },
    ).toString();
  expect(gdb()).toContain('No line number');
  expect(gdb('-iex', `set debug-file-directory ${w.root}/usr/lib/debug`)).toMatch(/^Line 2 of "kit.c"/);

  // A rebuild takes the installed symbols along, and then settles.
  toolkit(w, 8);
  const symbols = w.entry('libkit-dbg', 'manifest');
  await w.ok('u', '--rebuild');
  expect(w.entry('libkit-dbg', 'manifest')).not.toBe(symbols);
  expect(await w.lines('l')).toEqual(['app 1 1', 'libkit 1 1', 'libkit-dbg 1 1']);
  await w.ok('clean', '--archives');
  expect((await w.ok('u', '--rebuild')).stderr).toContain('everything is up to date');
});

function notes(w, version, split, files = {}) {
  const build = ['a', 'b', 'c'].map((name) => installs(name, version)).join('\n');
  const lines = Object.entries(split).map(([name, file]) => `${name} /usr/share/cpt-test/${file}\n`);
  w.port('notes', { version: `${version} 1`, split: lines.join(''), build, ...files });
}

const ownersOf = (w) =>
  fs
    .readdirSync(`${w.root}/var/db/cpt/installed`)
    .map((name) => [name, ...(w.entry(name, 'manifest').match(/(?<=cpt-test\/)\w/g) ?? [])].join(' '));

test('splits appear, trade files and go, each time in one transaction', async () => {
  const w = new World();
  notes(w, 1, {});
  await w.ok('i', 'notes');
  notes(w, 2, { one: 'a', two: 'b' });
  await w.ok('u');
  expect(ownersOf(w)).toEqual(['notes c', 'one a', 'two b']);
  expect((await w.ok('why', 'one')).stdout).toContain('installed by name');

  notes(w, 3, { one: 'b', two: 'a' });
  await w.ok('hold', 'two');
  expect((await w.ok('u')).stderr).toMatch(/notes is held back: .*two/);
  await w.ok('unhold', 'two');
  await w.ok('i', 'one');
  expect([ownersOf(w), w.read('usr/share/cpt-test/c')]).toEqual([['notes c', 'one b', 'two a'], '3\n']);

  await w.ok('r', 'notes');
  const before = w.snapshot();
  notes(w, 4, { one: 'b' });
  await w.ok('u');
  expect(ownersOf(w)).toEqual(['notes c a', 'one b']);
  await w.ok('rollback');
  expect(w.snapshot()).toEqual(before);

  // An archive brings its siblings from beside it.
  await w.ok('i', `${w.cache}/bin/two#2-1.tar.gz`);
  expect(await w.lines('l')).toEqual(['one 2 1', 'two 2 1']);
});

test('bulk builds a family once, and a binary cache serves each of its packages alone', async () => {
  const w = new World();
  notes(w, 1, { one: 'a', two: 'b' }, { 'depends.one': 'two\nextra\n', 'depends.two': 'one\n' });
  w.port('extra', { build: installs('extra') });
  w.port('reader', { depends: 'two', build: 'echo SEES $(ls /usr/share/cpt-test)' });
  const first = await bulk(w);
  expect(first.statuses).toEqual({ extra: 'built', notes: 'built', reader: 'built' });
  expect(first.packages.notes.splits).toEqual(['one', 'two']);
  expect(fs.readFileSync(w.path('report', first.packages.reader.log), 'utf8')).toContain('SEES a b extra\n');
  fs.rmSync(`${w.cache}/bin/two#1-1.tar.gz`);
  expect((await bulk(w, 'reader')).built).toEqual({ notes: 'its archive is gone or was replaced' });

  const [key] = await w.lines('keygen');
  await w.ok('publish', w.path('site'));
  const client = new World({ env: { CPT_PATH: w.repo, CPT_BINARY_CACHE: w.path('site') } });
  client.write({ 'etc/cpt/keys/key.pub': fs.readFileSync(key) });
  expect((await client.ok('i', 'one')).stderr).not.toContain('building');
  expect(client.cached('bin').map((file) => file.split('#')[0])).toEqual(['extra', 'one', 'two']);
  expect((await bulk(client)).built).toEqual({});

  const json = async (...args) => JSON.parse((await client.ok(...args, '--json')).stdout);
  expect(await json('s', '-d', 'tw*')).toMatchObject([{ name: 'two', splitOf: 'notes', version: '1' }]);
  expect(await json('info', 'one')).toMatchObject({ splitOf: 'notes', dependencies: ['two', 'extra'] });
});
