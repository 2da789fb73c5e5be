// Directories that come or go whole, and files that an upgrade leaves where they are.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ownersEntry } from '../support/archives.ts';
import { interfering, IS_ROOT, script, until, USERS, World } from '../support/world.ts';

const TREE = { 'usr/lib/a/one': '1', 'usr/lib/a/sub/two': '2', 'usr/lib/a/sub/link': { link: 'two' } };

async function withUsr(options) {
  const w = new World(options);
  await w.ok('i', w.archive('base', '1', { 'usr/lib/base': '' }));
  return w;
}

/** Where the command renames something to, outside the database. */
const renames = async (w, ...args) =>
  (await w.lines(...args, interfering('trace'))).flatMap(
    (line) => /^renameSync (\/usr.*|.*\/history\/\d+\/files.*)/.exec(line)?.[1] ?? [],
  );

const statOf = (w, path) => fs.lstatSync(`${w.root}/${path}`);

/** Runs the command up to the rename to `path`, then `act`, and then the rest. */
async function meanwhile(w, args, path, act) {
  const { child, done } = w.start(args, interfering('stop', path));
  await until(() => /\) T /.test(fs.readFileSync(`/proc/${child.pid}/stat`, 'utf8')));
  act();
  child.kill('SIGCONT');
  return done;
}

describe.each(USERS)('as %s', (user) => {
  test('a new directory moves in and out with one rename, and rolls back both ways', async () => {
    const w = await withUsr({ user });
    const before = w.snapshot();
    const tree = { ...TREE, 'usr/lib/a/closed/': { mode: 0o555 }, 'usr/lib/a/closed/file': '3' };
    expect(await renames(w, 'i', w.archive('a', '1', tree))).toEqual(['/usr/lib/a']);
    const installed = w.snapshot();
    expect(installed).toMatchObject({
      '/usr/lib/a/closed': 'directory 555',
      '/usr/lib/a/sub/link': '-> two',
    });
    // The other is its entry.
    expect(await renames(w, 'r', 'a')).toHaveLength(2);
    expect(w.snapshot()).toEqual(before);
    expect(await renames(w, 'rollback')).toEqual(['/usr/lib/a']);
    expect(w.snapshot()).toEqual(installed);
    await w.ok('rollback', '2');
    expect(w.snapshot()).toEqual(before);
  });
});

test('packages of one transaction share a new directory, also where they collide', async () => {
  const w = await withUsr();
  const archives = [
    w.archive('a', '1', TREE),
    w.archive('b', '1', { 'usr/lib/a/one': 'b', 'usr/lib/a/sub/three': '3' }),
  ];
  expect(await renames(w, 'i', ...archives)).toEqual(['/usr/lib/a']);
  expect(['one', 'sub/two', 'sub/three'].map((name) => w.read(`usr/lib/a/${name}`))).toEqual(['1', '2', '3']);
  expect(await w.lines('a')).toEqual(['b\t/usr/lib/a/one']);
  await w.ok('verify');
});

test.each([
  ['the link', ['link', 'user']],
  ['its user', ['user', 'link']],
])('a staged symlink leads nowhere outside, when %s comes first', async (_, order) => {
  const w = await withUsr();
  const outside = w.path('home');
  const trees = {
    link: { 'usr/new/way': { link: outside }, [`${outside.slice(1)}/`]: {} },
    user: { 'usr/new/way/file': 'x', 'usr/new/other': 'y' },
  };
  await w.ok('i', ...order.map((name) => w.archive(name, '1', trees[name])));
  expect(fs.readdirSync(outside)).toEqual([]);
  expect(w.read(`${outside}/file`)).toBe('x');
  expect(statOf(w, 'usr/new/other').nlink).toBe(1);
  await w.ok('verify');
});

test('a directory that another package fills later outlives the rollback and the removal of its maker', async () => {
  const w = await withUsr();
  await w.ok('i', w.archive('a', '1', TREE));
  await w.ok('i', w.archive('b', '1', { 'usr/lib/a/sub/three': '3' }));
  await w.ok('r', 'a');
  expect(Object.keys(w.snapshot()).filter((path) => path.startsWith('/usr/lib/a/'))).toEqual([
    '/usr/lib/a/sub/three',
    '/usr/lib/a/sub',
  ]);
  await w.ok('rollback');
  w.write({ 'usr/lib/a/sub/mine': 'mine' });
  await w.ok('rollback', '2');
  expect(fs.readdirSync(`${w.root}/usr/lib/a`, { recursive: true })).toEqual(['sub', 'sub/mine']);
});

test('recovery keeps what was put into a new directory after the crash', async () => {
  const w = await withUsr();
  await w.run('i', w.archive('a', '1', TREE), interfering('kill', '/var/db/cpt/history/2/summary'));
  w.write({ 'usr/lib/a/sub/data': 'mine' });
  await w.ok('recover');
  expect(fs.readdirSync(`${w.root}/usr/lib/a`, { recursive: true })).toEqual(['sub', 'sub/data']);
  expect(await w.lines('l')).toEqual(['base 1 1']);
});

test('a file that appears during a removal keeps its directory, however late it comes', async () => {
  const w = await withUsr({ env: { CPT_HISTORY: '1' } });
  await w.ok('i', w.archive('a', '1', TREE));
  const slots = (await renames(w, 'r', 'a')).map((path) => path.replace(/\d+\/files/, 'NEXT/files'));
  for (const [n, moment] of ['/var/db/cpt/journal', slots[1]].entries()) {
    await w.ok('i', w.archive('a', '1', TREE));
    const path = moment.replace('NEXT', 5 + 2 * n);
    const { status } = await meanwhile(w, ['r', 'a'], path, () => w.write({ 'usr/lib/a/sub/data': 'mine' }));
    expect(status).toBe(0);
    expect(fs.readdirSync(`${w.root}/usr/lib/a`, { recursive: true })).toEqual(['sub', 'sub/data']);
    fs.rmSync(`${w.root}/usr/lib/a`, { recursive: true });
  }
});

test('a directory that others may write is taken apart, so that they cannot reach into the history', async () => {
  const w = await withUsr();
  await w.ok('i', w.archive('a', '1', { ...TREE, 'usr/lib/a/sub/': { mode: 0o1777 } }));
  const open = fs.openSync(`${w.root}/usr/lib/a/sub`, 'r');
  await w.ok('r', 'a');
  expect(fs.fstatSync(open).nlink).toBe(0);
  fs.closeSync(open);
  await w.ok('rollback');
  expect(w.snapshot()['/usr/lib/a/sub']).toBe('directory 1777');
});

test.runIf(IS_ROOT)('files and directories have their owners before their tree moves in', async () => {
  const w = await withUsr();
  const entry = ownersEntry(['declared 12:13 2750 /usr/lib/a/sub', 'declared 14:15 4755 /usr/lib/a/one']);
  await w.run('i', w.archive('a', '1', TREE, { entry }), interfering('kill', '/usr/lib/a'));
  const files = 'var/db/cpt/history/2/files';
  const staged = fs.readdirSync(`${w.root}/${files}`).find((slot) => w.has(`${files}/${slot}/one`));
  expect(statOf(w, files).mode & 0o77).toBe(0);
  expect(statOf(w, `${files}/${staged}/sub`)).toMatchObject({ uid: 12, gid: 13, mode: 0o42750 });
  expect(statOf(w, `${files}/${staged}/one`)).toMatchObject({ uid: 14, gid: 15, mode: 0o104755 });
});

describe('an upgrade', () => {
  const FILES = { 'usr/same': 'same', 'usr/edited': 'same', 'usr/chmodded': 'same', 'usr/tool': script(':') };
  const EARLIER = new Date(5e11);

  async function installed(tree = FILES) {
    const w = new World();
    await w.ok('i', w.archive('a', '1', { ...tree, 'usr/changed': '1' }));
    fs.utimesSync(`${w.root}/usr/same`, EARLIER, EARLIER);
    return w;
  }

  test('leaves an unchanged file in place with the new time, and replaces all that differs on disk', async () => {
    const w = await installed();
    w.write({ 'usr/edited': 'sane' });
    fs.chmodSync(`${w.root}/usr/chmodded`, 0o666);
    const { ino } = statOf(w, 'usr/same');
    const replaced = await renames(w, 'i', w.archive('a', '2', { ...FILES, 'usr/changed': '2' }));
    expect(replaced.sort()).toEqual(['/usr/changed', '/usr/chmodded', '/usr/edited', '/usr/tool']);
    expect(statOf(w, 'usr/same')).toMatchObject({ ino, mtimeMs: 1e12 });
    await w.ok('verify');
    await w.ok('rollback');
    expect(statOf(w, 'usr/same')).toMatchObject({ ino, mtimeMs: +EARLIER });
    expect(await renames(w, 'i', '-f', w.archive('a', '2', FILES))).toContain('/usr/same');
  });

  test('that is cut off gives the old time back', async () => {
    const w = await installed();
    await w.run('i', w.archive('a', '2', FILES), interfering('kill', '/var/db/cpt/history/2/summary'));
    expect(statOf(w, 'usr/same').mtimeMs).toBe(1e12);
    await w.ok('recover');
    expect(statOf(w, 'usr/same').mtimeMs).toBe(+EARLIER);
  });

  test('makes and breaks hard links between unchanged files, and undoes that', async () => {
    const apart = { 'usr/same': 'same', 'usr/twin': 'same' };
    const w = await installed(apart);
    const links = () => statOf(w, 'usr/same').ino === statOf(w, 'usr/twin').ino;
    await w.ok('i', w.archive('a', '2', { ...apart, 'usr/twin': { hardlink: 'usr/same' } }));
    expect(links()).toBe(true);
    await w.ok('i', w.archive('a', '3', apart));
    expect(links()).toBe(false);
    await w.ok('rollback');
    expect(links()).toBe(true);
  });

  test("copies a file that equals another package's, which it may not share", async () => {
    const w = await installed();
    await w.ok('i', w.archive('b', '1', {}));
    await w.ok('i', w.archive('b', '2', { 'usr/same': 'same' }));
    expect(await w.lines('a')).toEqual(['b\t/usr/same']);
    expect(statOf(w, 'usr/same')).toMatchObject({ nlink: 1, mtimeMs: +EARLIER });
  });

  test('installs an unchanged file that a script has changed since it was compared', async () => {
    const w = await installed();
    await w.ok(
      'i',
      w.archive('old', '1', {}, { entry: { 'pre-remove': script('echo x >"$CPT_ROOT/usr/same"') } }),
    );
    const entry = { 'cpt.info': 'format 2\nconflicts old\n' };
    await w.ok('i', '--replace', w.archive('a', '2', FILES, { entry }));
    expect(w.has('var/db/cpt/installed/old')).toBe(false);
    expect(w.read('usr/same')).toBe('same');
  });

  test.runIf(IS_ROOT)('gives no owner to a live file before the commit', async () => {
    const w = await installed();
    const entry = ownersEntry(['declared 12:13 644 /usr/same']);
    await w.ok('i', w.archive('a', '2', FILES, { entry }));
    expect(statOf(w, 'usr/same').uid).toBe(12);
    await w.ok('rollback');
    expect(statOf(w, 'usr/same').uid).toBe(0);
  });
});
