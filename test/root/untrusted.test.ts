import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Tally } from '../../src/archive/limits.ts';
import { tar } from '../support/archives.ts';
import { World, writeFiles } from '../support/world.ts';

const adding = (...extra) => ({ tamper: (members) => [...members, ...extra] });

test.each([
  [
    'a file that the manifest lacks',
    {},
    adding({ path: 'extra' }),
    'holds /extra, which its manifest does not list',
  ],
  [
    'less than the manifest lists',
    { gone: '' },
    { tamper: (all) => all.filter(({ path }) => path !== 'gone') },
    'lists /gone, which it does not hold',
  ],
  [
    'a file where the manifest has a directory',
    { 'd/': {} },
    { tamper: (all) => all.map((m) => (m.path === 'd/' ? { path: 'd' } : m)) },
    'lists /d/',
  ],
  ['one name twice', {}, adding({ path: 'usr/x' }), 'holds /usr/x twice'],
  [
    'no manifest',
    {},
    { tamper: (all) => all.filter(({ path }) => !path.endsWith('manifest')) },
    'no manifest',
  ],
  ['no entry', {}, { tamper: (all) => all.filter(({ path }) => !path.startsWith('var')) }, 'not a package'],
  ['a device node', {}, adding({ path: 'disk', type: 'BlockDevice' }), 'device node'],
  ['a pipe', {}, adding({ path: 'pipe', type: 'FIFO' }), 'device node'],
  ['../', { '../outside/x': '' }, {}, 'leads outside'],
  ['an absolute path', {}, adding({ path: '/x' }), 'absolute path'],
  [
    'a path through its own symlink',
    { l: { link: '../outside' } },
    adding({ path: 'l/x' }),
    'goes through the symlink',
  ],
  ['a hard link to a file that it does not hold', { h: { hardlink: 'etc/shadow' } }, {}, 'no earlier file'],
  ['a newline in a name', { 'a\n/etc': '' }, {}, 'newline'],
  ["another package's entry", { 'var/db/cpt/installed/victim/version': '9 9' }, {}, 'entries of both'],
  [
    "another package's entry, by way of a symlink",
    { 'db/installed/victim/x': '' },
    {},
    "belongs to cpt's database",
  ],
  [
    "another package's alternative",
    { 'var/db/cpt/choices/victim>usr>x': '' },
    {},
    "belongs to cpt's database",
  ],
  ['the journal', { 'var/db/cpt/journal': '{}' }, {}, "belongs to cpt's database"],
  ['the history', { 'var/db/cpt/history/9/summary': '{}' }, {}, "belongs to cpt's database"],
  ["another file system's history", { 'usr/.cpt-history/1/1': '' }, {}, "belongs to cpt's database"],
  ['a symlink for its version', {}, { entry: { version: { link: '/etc/passwd' } } }, 'not a regular file'],
  ['a name that is too long', { ['n'.repeat(256)]: '' }, {}, 'longer than 255 bytes'],
  ['more than the disk holds', {}, adding({ path: 'huge', size: 2 ** 52 }), 'not enough free space'],
])('an archive with %s is refused before anything changes', async (_, tree, options, message) => {
  const w = new World();
  await w.ok('i', w.archive('victim', '1', { db: { link: '/var/db/cpt' } }));
  const outside = writeFiles(w.path('outside'), {});
  const before = w.snapshot();
  const error = await w.fails(
    'i',
    '-f',
    w.archive('good', '1', { good: '' }),
    w.archive('a', '1', { 'usr/x': '', ...tree }, options),
  );
  expect(error).toContain(message);
  expect(error).toContain('a#1-1.tar.gz');
  expect(w.snapshot()).toEqual(before);
  expect([fs.readdirSync(outside), fs.readdirSync(`${w.root}/var/db/cpt/history`)]).toEqual([[], ['1']]);
});

test('an archive that is cut short or has a flipped bit is refused, wherever that is', async () => {
  const w = new World();
  w.port('a', { build: 'seq 30000 > "$1/numbers"' });
  await w.ok('b', 'a');
  const whole = fs.readFileSync(`${w.cache}/bin/a#1-1.tar.gz`);
  for (const at of [20, 300, whole.length >> 1, whole.length - 30, whole.length - 6]) {
    const flipped = Buffer.from(whole);
    flipped[at] ^= 4;
    for (const content of [whole.subarray(0, at), flipped]) {
      writeFiles(w.top, { 'bad.tar.gz': content });
      expect(await w.fails('i', 'bad.tar.gz')).toContain('bad.tar.gz: ');
    }
  }
  expect(fs.readdirSync(w.root)).toEqual([]);
});

test("the root's own symlinks lead nowhere outside it", async () => {
  const w = new World();
  const outside = writeFiles(w.path('outside'), { x: 'safe' });
  await w.ok('i', w.archive('links', '1', { absolute: { link: outside }, climbing: { link: '../outside' } }));
  await w.ok('i', w.archive('a', '1', { 'absolute/x': 'in', 'climbing/x': 'in' }));
  expect([w.read(`${outside}/x`), w.read('outside/x')]).toEqual(['in', 'in']);
  await w.ok('r', 'a');
  expect(fs.readFileSync(`${outside}/x`, 'utf8')).toBe('safe');
  fs.symlinkSync('loop', `${w.root}/loop`);
  expect(await w.fails('i', w.archive('b', '1', { 'loop/x': '' }))).toContain(
    'too many levels of symbolic links',
  );
});

test('a million and one entries are refused', async () => {
  const w = new World();
  const thousand = gzipSync(
    tar(Array.from({ length: 1000 }, () => ({ path: 'd/', type: 'Directory' }))).subarray(0, -1024),
  );
  writeFiles(w.top, { 'bomb.tar.gz': Buffer.concat(Array.from({ length: 1001 }, () => thousand)) });
  expect(await w.fails('i', 'bomb.tar.gz')).toContain('more than 1,000,000 entries');
});

test('500,000 files and an 8 GB file are within the limits', () => {
  const tally = new Tally(() => 20e9);
  for (let n = 0; n < 500_000; n++)
    tally.count({ path: `usr/share/${'deep/'.repeat(30)}${n}`, link: '', size: 10_000 });
  tally.count({ path: 'large', link: '', size: 2 ** 33 });
  expect(tally.members).toBe(500_001);
});
