import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { EMPTY_PHASES, IS_ROOT, script, USERS, World, writeFiles } from '../support/world.ts';

const LAYOUT = { lib: { link: 'usr/lib' }, 'usr/sbin': { link: 'bin' }, 'usr/lib/': {}, 'usr/bin/': {} };
const needs = (depends) => ({ entry: { depends } });
const payload = (w) =>
  Object.fromEntries(Object.entries(w.snapshot()).filter(([path]) => !path.startsWith('/var/db')));

test('leftover files go, and shared or occupied directories stay', async () => {
  const w = new World();
  await w.ok(
    'i',
    w.archive('a', '1', { 'old/file': '', 'shared/': {}, 'occupied/file': '', 'both/old': '' }),
    w.archive('b', '1', { 'shared/': {} }),
  );
  w.write({ 'occupied/mine': '' });
  await w.ok('i', w.archive('a', '2', { 'both/new': '' }));
  expect(Object.keys(payload(w)).sort()).toEqual([
    '/both',
    '/both/new',
    '/occupied',
    '/occupied/mine',
    '/shared',
  ]);
  await w.ok('r', 'a', 'b');
  expect(Object.keys(w.snapshot()).sort()).toEqual(['/occupied', '/occupied/mine']);
});

test('a program keeps running while its library is replaced', async () => {
  const w = new World();
  const compile = (source, flags) =>
    execFileSync('cc', ['-x', 'c', '-', ...flags], { input: source, cwd: w.top });
  const library = (n) => {
    compile(`int version(void) { return ${n}; }`, ['-shared', '-fPIC', '-o', 'libv.so']);
    return w.archive('v', String(n), { 'lib/libv.so': fs.readFileSync(w.path('libv.so')) });
  };
  await w.ok('i', library(1));
  compile(
    '#include <unistd.h>\nint version(void); int main(void) { char c; write(1, "r", 1); read(0, &c, 1); return version(); }',
    ['-L.', '-lv'],
  );
  const program = spawn(w.path('a.out'), { env: { LD_LIBRARY_PATH: `${w.root}/lib` } });
  await once(program.stdout, 'data');
  await w.ok('i', library(2), { env: { CPT_HISTORY: '0' } });
  program.stdin.end();
  expect(await once(program, 'exit')).toEqual([1, null]);
});

const SHAPES = {
  file: { x: 'file' },
  directory: { 'x/sub/inner': 'inner' },
  symlink: { x: { link: 'target' } },
};
const PAIRS = Object.keys(SHAPES).flatMap((from) =>
  Object.keys(SHAPES).flatMap((to) => (from === to ? [] : [[from, to]])),
);

test.each(PAIRS)('a %s becomes a %s, also under /etc', async (from, to) => {
  const [w, fresh] = [new World(), new World()];
  const tree = (shape) =>
    Object.fromEntries(
      ['usr', 'etc'].flatMap((top) =>
        Object.entries({ ...SHAPES[shape], 'target/': {} }).map(([path, value]) => [`${top}/${path}`, value]),
      ),
    );
  await w.ok('i', w.archive('a', '1', tree(from)));
  const before = w.snapshot();
  for (const each of [w, fresh]) await each.ok('i', w.archive('a', '2', tree(to)));
  expect(w.snapshot()).toEqual(fresh.snapshot());
  await w.ok('rollback');
  expect(w.snapshot()).toEqual(before);
});

test.each([
  [
    'a directory',
    { 'x/mine': '' },
    { x: { link: 'y' }, 'y/': {} },
    '/x is a symlink in a, but a directory that b uses',
  ],
  [
    'a symlink',
    { x: { link: 'y' }, 'y/': {} },
    { x: { link: 'z' }, 'z/': {} },
    'through which b has its files',
  ],
])("%s with another package's files inside cannot change, even with -f", async (_, one, two, message) => {
  const w = new World();
  await w.ok('i', w.archive('a', '1', one), w.archive('b', '1', { 'x/theirs': '' }));
  const before = w.snapshot();
  expect(await w.fails('i', '-f', w.archive('a', '2', two))).toContain(message);
  expect(w.snapshot()).toEqual(before);
});

test.each([true, false])('foo splits into foo and foolib (foolib first: %s)', async (libFirst) => {
  const w = new World();
  await w.ok('i', w.archive('foo', '1', { 'usr/foo': '1', 'usr/libfoo': '1', 'etc/foo': '1' }));
  w.write({ 'etc/foo': 'edited' });
  const parts = [
    w.archive('foo', '2', { 'usr/foo': '2' }),
    w.archive('foolib', '2', { 'usr/libfoo': '2', 'etc/foo': '1' }),
  ];
  await w.ok('i', ...(libFirst ? parts.reverse() : parts));
  expect(payload(w)).toMatchObject({ '/usr/libfoo': '644 2', '/etc/foo': '644 edited' });
  expect(
    [w.entry('foo', 'manifest'), w.entry('foolib', 'manifest')].map((text) => text.includes('/usr/libfoo\n')),
  ).toEqual([false, true]);
  expect([await w.lines('a'), w.has('etc/foo.new')]).toEqual([[], false]);
});

test('a file that moves between /lib and /usr/lib exists afterwards', async () => {
  const w = new World();
  await w.ok('i', w.archive('a', '1', { 'lib/x': '1' }), w.archive('layout', '1', LAYOUT));
  for (const [version, path] of [
    ['2', 'usr/lib/x'],
    ['3', 'lib/x'],
  ]) {
    await w.ok('i', w.archive('a', version, { [path]: version }), w.archive('layout', version, LAYOUT));
    expect(payload(w)).toMatchObject({ '/lib': '-> usr/lib', '/usr/lib/x': `644 ${version}` });
    await w.ok('verify');
  }
});

test('a symlink stays when a package that installed through it goes, and while one is there', async () => {
  const w = new World();
  const through = (name) => w.archive(name, '1', { [`usr/sbin/${name}`]: name });
  await w.ok('i', w.archive('layout', '1', LAYOUT), through('a'), through('b'));
  await w.ok('r', 'a');
  expect([w.has('usr/sbin'), w.has('usr/bin/a')]).toEqual([true, false]);
  await w.ok('r', 'layout');
  expect([w.read('usr/sbin/b'), w.has('lib')]).toEqual(['b', false]);
});

test('a file that no package owns is refused, replaced with -f, and brought back by rollback', async () => {
  const w = new World();
  w.write({ 'usr/x': 'mine', 'usr/same': 'same', 'usr/directory': 'mine' });
  const before = w.snapshot();
  const archive = w.archive('a', '1', { 'usr/x': 'theirs', 'usr/same': 'same' });
  for (const flags of [[], ['--dry-run']]) {
    expect(await w.fails('i', ...flags, archive)).toMatch(
      /1 path in the way.*\n.*\/usr\/x exists and no package owns it\n.*-f/,
    );
  }
  const blocked = w.archive('b', '1', { 'usr/directory/x': '' });
  expect(await w.fails('i', blocked)).toContain('/usr/directory is a file that no package owns');
  expect(fs.readdirSync(w.root)).toEqual(['usr']);
  await w.ok('i', '-f', archive, blocked);
  expect(w.read('usr/x')).toBe('theirs');
  await w.ok('rollback');
  expect(w.snapshot()).toEqual(before);
});

test('v1 is untouched when v2 fails to download, unpack or pass pkg_premerge', async () => {
  const w = new World();
  const action = (extra = '') => `${EMPTY_PHASES}src_install() { echo "$PV" > "$DESTDIR/x"; }\n${extra}`;
  w.theory('t', 1, {
    'packages/a#1/action': action(),
    'packages/a#2/action': action(),
    'packages/a#2/sources': `file://${w.path('absent')}`,
    'packages/a#2/checksums': 'SKIP',
    'packages/a#3/action': action('pkg_premerge() { die not here; }'),
  });
  await w.ok('i', 'a#1');
  const before = w.snapshot();
  const cut = w.archive('a', '4', { x: '4' });
  fs.truncateSync(cut, fs.statSync(cut).size - 4);
  expect(await w.fails('i', 'a#2')).toContain('cannot download');
  expect(await w.fails('i', w.archive('b', '1', { y: '' }), 'a#3')).toMatch(
    /pkg_premerge failed[^]*not here/,
  );
  expect(await w.fails('i', cut)).toContain('cut short');
  expect(w.snapshot()).toEqual(before);
  expect(await w.lines('history')).toHaveLength(1);
});

describe.each(USERS)('as %s', (user) => {
  test('modes, hard links, dangling links and empty or read-only directories are kept', async () => {
    const w = new World({ user });
    const build =
      'cd "$1"; mkdir empty ro; mkdir -m 1777 tmp; echo $2 > su; chmod 4755 su; ln su same; ln -s nowhere dangling; echo $2 > ro/f; chmod 444 ro/f; chmod 555 ro';
    const expected = (n) => ({
      '/empty': 'directory 755',
      '/tmp': 'directory 1777',
      '/su': `4755 ${n}\n`,
      '/same': `4755 ${n}\n`,
      '/dangling': '-> nowhere',
      '/ro': 'directory 555',
      '/ro/f': `444 ${n}\n`,
    });
    for (const n of [1, 2]) {
      w.port('a', { build, version: `${n} 1` });
      await w.ok('i', 'a');
      expect(payload(w)).toEqual(expected(n));
      expect(fs.statSync(`${w.root}/su`).ino).toBe(fs.statSync(`${w.root}/same`).ino);
    }
    await w.ok('r', 'a');
    expect(w.snapshot()).toEqual({});
    await w.ok('rollback', '2');
    expect(payload(w)).toEqual(expected(1));
  });
});

test("a directory takes the new version's mode, unless the admin has set one", async () => {
  const w = new World();
  const version = (n, mode) => w.archive('a', n, { 'plain/': { mode }, 'chosen/': { mode } });
  await w.ok('i', version('1', 0o755));
  fs.chmodSync(`${w.root}/chosen`, 0o700);
  await w.ok('i', version('2', 0o750));
  expect(payload(w)).toEqual({ '/plain': 'directory 750', '/chosen': 'directory 700' });
});

test('/etc follows the three-way rule, and removal leaves it', async () => {
  const w = new World();
  const etc = (files) =>
    Object.fromEntries(Object.entries(files).map(([name, text]) => [`etc/${name}`, text]));
  await w.ok(
    'i',
    w.archive(
      'a',
      '1',
      etc({
        untouched: '1',
        edited: '1',
        both: '1',
        agreed: '1',
        closed: '1',
        dropped: '1',
        kept: '1',
        deleted: '1',
      }),
    ),
  );
  w.write(etc({ edited: 'mine', both: 'mine', agreed: '2', kept: 'mine', made: 'mine' }));
  fs.chmodSync(`${w.root}/etc/closed`, 0o600);
  fs.rmSync(`${w.root}/etc/deleted`);
  const { stderr } = await w.ok(
    'i',
    w.archive(
      'a',
      '2',
      etc({ untouched: '2', edited: '1', both: '2', agreed: '2', closed: '2', made: '2', deleted: '1' }),
    ),
  );
  expect(stderr).toContain('/etc/both.new');
  const expected = {
    '/etc': 'directory 755',
    '/etc/untouched': '644 2',
    '/etc/edited': '644 mine',
    '/etc/both': '644 mine',
    '/etc/both.new': '644 2',
    '/etc/agreed': '644 2',
    '/etc/closed': '600 1',
    '/etc/closed.new': '644 2',
    '/etc/kept': '644 mine',
    '/etc/made': '644 mine',
    '/etc/made.new': '644 2',
  };
  expect(payload(w)).toEqual(expected);
  await w.ok('r', 'a');
  expect(payload(w)).toEqual(expected);
});

test('what others need is removed only with them or with -f, dependents first, with no repository', async () => {
  const w = new World();
  const announce = (name, depends) => ({
    entry: { depends, 'pre-remove': script(`test -e "$CPT_ROOT/${name}"; echo ${name}; false`) },
  });
  const archives = [
    ['c', 'b\ntool make'],
    ['a', ''],
    ['b', 'a'],
  ].map(([name, depends]) => w.archive(name, '1', { [name]: '' }, announce(name, depends)));
  expect(await w.fails('i', archives[0])).toContain('needed by: c -> b');
  await w.ok('i', ...archives);
  expect(await w.fails('r', 'a')).toContain('b needs a');
  expect(await w.lines('r', '--dry-run', 'b', 'c')).toEqual(['remove c 1-1', 'remove b 1-1']);
  expect(await w.lines('r', 'a', 'c', 'b')).toEqual(['c', 'b', 'a']);
  await w.ok('rollback');
  await w.ok('r', '-f', 'a');
  expect(await w.lines('l')).toEqual(['b 1 1', 'c 1 1']);
});

test('built packages that need each other are installed and removed together', async () => {
  const w = new World();
  await w.ok('i', w.archive('a', '1', {}, needs('b')), w.archive('b', '1', {}, needs('a')));
  await w.ok('r', 'a', 'b');
  expect(w.snapshot()).toEqual({});
});

test('--recursive removes what came only as a dependency and nothing else needs', async () => {
  const w = new World();
  const ports = {
    app: 'lib\nshared\nnamed\nspared',
    lib: 'deep',
    deep: '',
    shared: 'under',
    under: '',
    named: '',
    spared: '',
    other: 'shared',
  };
  for (const [name, depends] of Object.entries(ports)) w.port(name, { depends });
  w.write({ 'etc/cpt/base': 'spared\n' });
  await w.ok('i', 'app', 'other');
  await w.ok('i', 'named');
  await w.ok('r', '--recursive', 'app');
  expect(await w.lines('l')).toEqual(
    ['named', 'other', 'shared', 'spared', 'under'].map((name) => `${name} 1 1`),
  );
});

test('a post-install that fails is an error, and the packages stay installed', async () => {
  const w = new World();
  const withScript = (name, body) =>
    w.archive(name, '1', {}, { entry: { 'post-install': script(body), message: `from ${name}` } });
  const { status, stdout, stderr } = await w.run(
    'i',
    withScript('a', 'exit 3'),
    withScript('b', 'echo second'),
  );
  expect({ status, stdout }).toEqual({ status: 1, stdout: 'second\n' });
  expect(stderr).toMatch(
    /installed a[^]*from a[^]*from b[^]*a#1: post-install \(pkg_postmerge\) failed with status 3[^]*stays installed/,
  );
  expect(await w.ok('l')).toMatchObject({ stdout: 'a 1 1\nb 1 1\n', stderr: '' });
});

test('a user who may not write the root is told so before anything is built', async () => {
  const w = new World({ user: 'ordinary' });
  w.port('a');
  fs.chmodSync(writeFiles(w.root, {}), 0o555);
  expect(await w.fails('i', 'a', { env: { CPT_SU: 'absent' } })).toContain('you may not change the root');
  expect(w.cached('bin')).toEqual([]);
});

test('a mode that a package chose for a directory wins over a plain one, and verify holds it to that', async () => {
  const w = new World();
  await w.ok(
    'i',
    w.archive('early', '1', { 'tmp/': {} }),
    w.archive('layout', '1', { 'tmp/': { mode: 0o1777 } }),
    w.archive('late', '1', { 'tmp/': {} }),
  );
  expect(payload(w)).toEqual({ '/tmp': 'directory 1777' });
  await w.ok('verify');
  fs.chmodSync(`${w.root}/tmp`, 0o755);
  expect((await w.run('verify')).stdout).toBe('layout: /tmp/: mode changed\n');
});

test.runIf(IS_ROOT)('an upgraded file in /etc keeps the owner that the admin gave it', async () => {
  const w = new World();
  await w.ok('i', w.archive('a', '1', { 'etc/x': '1' }));
  fs.chownSync(`${w.root}/etc/x`, 3, 42);
  await w.ok('i', w.archive('a', '2', { 'etc/x': '2' }));
  expect([w.read('etc/x'), fs.statSync(`${w.root}/etc/x`)]).toMatchObject(['2', { uid: 3, gid: 42 }]);
});

test('an edited file in /etc is not lost while it waits as an alternative', async () => {
  const w = new World();
  await w.ok('i', w.archive('a', '1', { 'etc/x': 'a' }), w.archive('b', '1', { 'etc/x': 'b' }));
  w.write({ 'etc/x': 'precious' });
  await w.ok('a', 'b', '/etc/x');
  await w.ok('verify');
  await w.ok('r', 'a');
  expect([w.read('etc/x'), w.read('etc/x.a.edited')]).toEqual(['b', 'precious']);
});

test('what an ordinary user can install, they can verify, roll back and remove', async () => {
  const w = new World({ user: 'ordinary' });
  const version = (n) =>
    w.archive('a', n, { sudo: { content: n, mode: 0o4111 }, 'closed/': { mode: 0 }, 'closed/x': n });
  for (const args of [['i', version('1')], ['i', version('2')], ['rollback'], ['verify']])
    await w.ok(...args);
  expect(fs.statSync(`${w.root}/sudo`).mode).toBe(0o104111);
  await w.ok('r', 'a');
  expect(w.snapshot()).toEqual({});
});

test('a deleted file of /etc stays away through upgrades, until -f', async () => {
  const w = new World();
  const version = (n) => w.archive('a', n, { 'etc/x': n });
  await w.ok('i', version('1'));
  fs.rmSync(`${w.root}/etc/x`);
  for (const n of ['2', '3']) expect((await w.ok('i', version(n))).stderr).toContain('cpt i -f a');
  expect(payload(w)).toEqual({ '/etc': 'directory 755' });
  await w.ok('i', '-f', version('3'));
  expect(w.read('etc/x')).toBe('3');
});
