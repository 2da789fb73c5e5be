import fs from 'node:fs';
import { expect, test } from 'vitest';
import { usingCache } from '../../src/store/cache-users.ts';
import { World, writeFiles } from '../support/world.ts';

const version = (w, n, extra = {}) =>
  w.archive('a', n, { 'usr/x': n, 'etc/x': n, [`usr/only-${n}`]: n, ...extra });

test('rollback undoes the last transaction or all back to one, with no archive, and is one itself', async () => {
  const w = new World();
  const states = [w.snapshot()];
  for (const args of [
    ['i', version(w, '1')],
    ['i', version(w, '2')],
    ['r', 'a'],
  ]) {
    await w.ok(...args);
    states.push(w.snapshot());
  }
  fs.rmSync(w.path('archives'), { recursive: true });
  expect((await w.lines('history')).map((line) => line.replace(/ \S+Z/, ''))).toEqual([
    '1 install a (installed a 1-1)',
    '2 install a (replaced a 1-1 -> 2-1)',
    '3 remove a (removed a 2-1)',
  ]);
  expect((await w.lines('rollback', '--dry-run', '2'))[0]).toBe('install a 1-1');
  expect((await w.ok('rollback')).stderr).toContain('scripts are not undone');
  expect(w.snapshot()).toEqual(states[2]);
  await w.ok('rollback');
  expect(w.snapshot()).toEqual(states[3]);
  await w.ok('rollback', '2');
  expect(w.snapshot()).toEqual(states[1]);
  expect(JSON.parse((await w.ok('history', '--json')).stdout).map(({ id }) => id)).toEqual([2, 3, 4, 5, 6]);
  expect(await w.fails('rollback', '1')).toContain('there is no transaction 1');
});

test('rollback never discards an edit', async () => {
  const w = new World();
  await w.ok('i', version(w, '1'));
  await w.ok('i', version(w, '2'));
  w.write({ 'etc/x': 'mine', 'usr/x': 'patched', 'usr/only-2': 'grown', 'usr/only-1': 'made' });
  const edited = w.snapshot();
  expect(await w.fails('rollback')).toMatch(/edited since[^]*\/usr\/only-1\n\s+\/usr\/x\n/);
  expect(w.snapshot()).toEqual(edited);
  await w.ok('rollback', '-f');
  const names = [
    'etc/x',
    'etc/x.old',
    'usr/x',
    'usr/x.edited',
    'usr/only-2',
    'usr/only-1',
    'usr/only-1.edited',
  ];
  expect(names.map((name) => w.read(name))).toEqual(['mine', '1', '1', 'patched', 'grown', '1', 'made']);
});

test('an edit that a later transaction replaced survives a rollback past both', async () => {
  const w = new World();
  await w.ok('i', version(w, '1'));
  w.write({ 'usr/x': 'patched' });
  await w.ok('i', version(w, '2'));
  await w.ok('rollback', '1');
  expect(w.snapshot()).toEqual({ '/usr': 'directory 755', '/usr/x': '644 patched' });
});

test('CPT_HISTORY=0 keeps nothing, and what is kept is closed to other users', async () => {
  const w = new World();
  await w.ok('i', version(w, '1'));
  expect(fs.statSync(`${w.root}/var/db/cpt/history/1/files`).mode & 0o777).toBe(0o700);
  await w.ok('r', 'a', { env: { CPT_HISTORY: '0' } });
  expect(fs.readdirSync(`${w.root}/var/db/cpt`)).toEqual([]);
  expect(await w.fails('rollback')).toContain('nothing to roll back');
});

test('clean frees history, old archives, sources, logs and dead work, and says how much', async () => {
  const w = new World();
  await w.ok('i', version(w, '1', { big: 'x'.repeat(2e6) }));
  await w.ok('i', version(w, '2'));
  const kilobyte = 'x'.repeat(1000);
  const inUse = `sources/a/.partial-${process.pid}-0`;
  writeFiles(w.cache, {
    'bin/a#1-1.tar.gz': kilobyte,
    'bin/a#2-1.tar.gz': 'current',
    'bin/a#10-1.tar.gz': 'next',
    'sources/a/[x]': kilobyte.repeat(2),
    'logs/a-1.log': 'log',
    [inUse]: '',
  });
  writeFiles(w.tmp, {
    'cpt-work-99999999-abcdef/x': kilobyte,
    [`cpt-work-${process.pid}-abcdef/x`]: '',
    'cpt-work-notes': '',
  });
  const report = ['archives: 1.0 kB', 'sources: 2.0 kB', 'logs: 3 B', 'work: 1.0 kB', 'history: 2.0 MB'];
  expect(await w.lines('clean', '--dry-run')).toEqual([...report, 'would free 2.0 MB']);
  expect(await w.lines('clean')).toEqual([...report, 'freed 2.0 MB']);
  expect(w.cached('.')).toEqual(['bin/a#10-1.tar.gz', 'bin/a#2-1.tar.gz', inUse]);
  expect(fs.readdirSync(w.tmp)).toHaveLength(2);
  expect(await w.lines('history')).toEqual([]);
  await w.ok('verify');
});

test.each([
  ['var/db/cpt/installed/a/cpt.digests', 'format 99\n', ['verify']],
  ['var/db/cpt/installed/a/cpt.info', 'format 99\n', ['r', 'a']],
  ['var/db/cpt/history/1/summary', '{"format":99}', ['rollback']],
  ['var/db/cpt/journal', '{"format":99}', ['recover']],
])('%s of a later format is refused, not misread', async (file, text, args) => {
  const w = new World();
  await w.ok('i', version(w, '1'));
  w.write({ [file]: text });
  expect(await w.fails(...args)).toContain('format 99 is unknown');
  expect(w.read('usr/x')).toBe('1');
});

test('clean leaves what another cpt is using', async () => {
  const w = new World();
  const all = ['bin/a#1-1.tar.gz', 'logs/a-1.log', 'sources/a/x'];
  writeFiles(w.cache, Object.fromEntries(all.map((name) => [name, ''])));
  await usingCache({ cache: w.cache, dryRun: false }, async () => {
    expect((await w.ok('clean')).stderr).toContain(`leaving what process ${process.pid}`);
    expect(w.cached('.')).toEqual(all);
  });
  await w.ok('clean');
  expect(w.cached('.')).toEqual([]);
});
