import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { bulk } from '../support/bulk.ts';
import { shell } from '../support/shell.ts';
import { script, World, writeFiles } from '../support/world.ts';

const MUSL = { 'lib/ld-musl-test.so.1': '' };

/** Busybox and its libraries, under names that no C library is told by. */
function smallSystem(w, name, files) {
  shell(
    w,
    name,
    `mkdir -p usr/bin; ln -s usr/bin bin; b=$(command -v busybox); cp $b bin/; for l in $(ldd $b | grep -o '/[^ ]*'); do mkdir -p .\${l%/*}; cp $l .$l; done; for a in sh ls mkdir mv rmdir cp cat; do ln -s busybox bin/$a; done`,
  );
  return writeFiles(w.path(name), files);
}

test('the packages of --base meet what a build needs, but not what the root does', async () => {
  const w = new World();
  const entry = (name) => ({
    [`var/db/cpt/installed/${name}/version`]: '1 1\n',
    [`var/db/cpt/installed/${name}/manifest`]: '',
  });
  const base = smallSystem(w, 'base', { ...entry('tool'), ...entry('lib') });
  w.port('lib');
  w.port('app', { depends: 'tool make\nlib' });
  expect(await w.lines('b', '--dry-run', '--base', base, 'app')).toEqual(['build app#1::ports']);
  expect((await bulk(w, '--base', base)).statuses).toEqual({ lib: 'built', app: 'built' });
  await w.ok('i', '--base', base, 'app');
  expect(await w.lines('l')).toEqual(['app 1 1', 'lib 1 1']);
});

test('a root with a C library and a compiler is the base', async () => {
  const w = new World();
  smallSystem(w, 'root', { 'usr/bin/cc': script('echo own compiler') });
  w.port('a', { build: 'cc; test ! -e /usr/include' });
  expect(await w.lines('b', 'a')).toEqual(['own compiler']);
});

test.skipIf(fs.readFileSync('/bin/sh').includes('ld-musl'))(
  'neither cache offers an archive to a root of another C library',
  async () => {
    const w = new World();
    w.port('a', { build: 'echo BUILDING' });
    await w.ok('bulk');
    const [key] = await w.lines('keygen');
    await w.ok('publish', 'site');
    const keys = { 'etc/cpt/keys/ours.pub': fs.readFileSync(key) };
    const env = { CPT_BINARY_CACHE: w.path('site'), CPT_CACHE: w.path('other-cache') };
    const planFor = (name, files, options = {}) =>
      w.lines('i', '--dry-run', '--root', writeFiles(w.path(name), { ...keys, ...files }), 'a', options);

    for (const options of [{}, { env }]) {
      expect(await planFor('glibc', { 'usr/lib/libc.so.6': '' }, options)).toEqual(['install a 1-1']);
      expect(await planFor('musl', MUSL, options)).toEqual(['build a#1::ports', 'install a 1-1']);
    }
    w.write(MUSL);
    expect((await w.ok('i', 'a')).stderr).toMatch(
      /is for glibc, not musl[^]*warning: the root has musl, but builds use the glibc of the host/,
    );

    expect((await w.ok('i', `${w.cache}/bin/a#1-1.tar.gz`)).stderr).toContain(
      'was built for glibc, but the root has musl',
    );
    await w.ok('r', 'a');

    // One that CPT 7 built says nothing, and suits any.
    fs.copyFileSync(w.archive('a', '1', {}), `${w.cache}/bin/a#1-1.tar.gz`);
    expect(await planFor('musl', MUSL)).toEqual(['install a 1-1']);
  },
);

test('with --user the bundled libraries build for where the package will run', async () => {
  const w = new World();
  const root = `${w.env.HOME}/.local/share/cpt`;
  w.theory('t', 1, {
    dependencies: 'base',
    'packages/banner#1/libraries': 'make',
    'packages/banner#1/sources': 'src',
    'packages/banner#1/action': 'src_install() { make_src_install; test -f "$DESTDIR/usr/share/font"; }',
    'packages/banner#1/src/Makefile': `banner:
\tprintf '#!/bin/sh\\ncat $(PREFIX)/share/font\\n' >$@
install:
\tinstall -D banner $(DESTDIR)$(PREFIX)/bin/banner
\tmkdir $(DESTDIR)$(PREFIX)/share; echo found >$(DESTDIR)$(PREFIX)/share/font
`,
  });
  w.port('user', { depends: 'banner', build: 'banner' });
  expect((await w.ok('i', '--user', 'user')).stdout).toMatch(/\nfound\n$/);
  expect(execFileSync(`${root}/usr/bin/banner`, { encoding: 'utf8' })).toBe('found\n');
  expect(fs.readdirSync(root).sort()).toEqual(['usr', 'var']);
  await w.ok('i', 'banner');
  expect(w.read('usr/bin/banner')).toContain('cat /usr/share/font');
});
