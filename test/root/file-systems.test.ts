// Roots on real mounts. Each test keeps a mount namespace of its own alive, and runs cpt inside it.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { librariesOf } from '../support/shell.ts';
import { insideRoot, withSystem } from '../support/system.ts';
import { HOME, interfering, NODE, script, snapshot, World, writeFiles } from '../support/world.ts';

async function mounted(w, setup) {
  const keeper = spawn('unshare', ['-Urm', 'sh', '-ec', `${setup}; echo; exec cat`], { cwd: w.top });
  onTestFinished(() => void keeper.kill());
  await once(keeper.stdout, 'data');
  const wrap = ['nsenter', '-t', String(keeper.pid), '-U', '-m', '--preserve-credentials'];
  const root = `/proc/${keeper.pid}/root${w.root}`;
  const shell = (command) =>
    execFileSync(wrap[0], [...wrap.slice(1), 'sh', '-ec', `cd ${w.top}; ${command}`]);
  return { inside: { wrap }, root, shell, state: () => snapshot(root) };
}

const files = (count, size, prefix = 'usr') =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`${prefix}/f${n}`, randomBytes(size)]));

test('however little room a disk has left, an upgrade is whole or not at all', async () => {
  const w = new World();
  const { inside, root, state } = await mounted(w, 'mount -t tmpfs -o size=512k none root');
  const [one, two] = ['1', '2'].map((version) => w.archive('a', version, files(8, 5000)));
  await w.ok('i', one, inside);
  const before = state();
  const { bavail, bsize } = fs.statfsSync(root);
  let failures = 0;
  for (let free = 0; ; free++, failures++) {
    fs.writeFileSync(`${root}/filler`, Buffer.alloc((bavail - free) * bsize));
    const { status, stderr } = await w.run('i', two, inside);
    fs.rmSync(`${root}/filler`);
    if (status === 0) break;
    expect(stderr).toMatch(/no space left|not enough free space/);
    expect(state()).toEqual(before);
    expect(fs.statfsSync(root).bavail).toBe(bavail);
  }
  expect(failures).toBeGreaterThan(16);
  expect((await w.ok('l', inside)).stdout).toBe('a 2 1\n');
  await w.ok('verify', inside);
});

test('a package of thousands of files is whole, and leaves nothing when the disk runs out of inodes', async () => {
  const w = new World();
  const { inside, root, state, shell } = await mounted(w, 'mount -t tmpfs -o nr_inodes=1200 none root');
  const tree = {
    ...files(2500, 300),
    'usr/large': randomBytes(400_000),
    'usr/link': { hardlink: 'usr/f2499' },
  };
  const archive = w.archive('a', '1', tree);
  const before = state();
  expect(await w.fails('i', archive, inside)).toMatch(/no space left|not enough free/);
  expect(state()).toEqual(before);
  expect(fs.statfsSync(root).ffree).toBeGreaterThan(1150);

  shell('mount -o remount,nr_inodes=20000 root');
  await w.ok('i', archive, inside);
  const wrong = Object.keys(tree).filter(
    (path) => !fs.readFileSync(`${root}/${path}`).equals(tree[tree[path].hardlink ?? path]),
  );
  expect(wrong).toEqual([]);
  expect(fs.statSync(`${root}/usr/link`).ino).toBe(fs.statSync(`${root}/usr/f2499`).ino);
});

test('a full disk does not stop the recovery, nor clean', async () => {
  const w = new World();
  const { inside, root, state } = await mounted(w, 'mount -t tmpfs -o size=512k none root');
  await w.ok('i', w.archive('a', '1', files(8, 5000)), inside);
  const before = state();
  await w.run('i', w.archive('a', '2', files(8, 5000)), { ...inside, ...interfering('kill', '/usr/f4') });
  for (const command of ['recover', 'clean']) {
    expect(() => fs.appendFileSync(`${root}/filler`, Buffer.alloc(1e6))).toThrow('ENOSPC');
    await w.ok(command, inside);
  }
  fs.rmSync(`${root}/filler`);
  expect(state()).toEqual(before);
});

test('a root may span file systems, and bind mounts of one', async () => {
  const w = new World();
  const setup =
    'mkdir root/usr root/boot root/opt real; mount -t tmpfs none root/usr; mount -t tmpfs none root/boot; mount --bind real root/opt';
  const { inside, root, shell, state } = await mounted(w, setup);
  const tree = (text) => ({
    'usr/a': text,
    'usr/same': { hardlink: 'usr/a' },
    'boot/kernel': { hardlink: 'usr/a' },
    'opt/x': text,
    'etc/x': text,
  });
  const layout = w.archive('layout', '1', { lib: { link: 'usr/lib' }, 'usr/lib/': {} });
  const empty = state();
  await w.ok(
    'i',
    w.archive('a', '1', { ...tree('1'), 'lib/moved': '1' }),
    layout,
    w.archive('b', '1', { 'usr/a': 'b' }),
    inside,
  );
  expect(fs.statSync(`${root}/usr/same`).nlink).toBe(2);
  const first = state();
  expect(first).toMatchObject({ '/boot/kernel': '644 1', '/usr/lib/moved': '644 1' });

  const upgrade = w.archive('a', '2', tree('2'));
  await w.run('i', upgrade, { ...inside, ...interfering('kill', '/opt/x') });
  shell('mkdir aside; mount --bind root/boot aside; umount root/boot');
  expect(await w.fails('recover', inside)).toContain('mount the file system');
  shell('mount --bind aside root/boot');
  await w.ok('recover', inside);
  expect(state()).toEqual(first);

  await w.ok('i', upgrade, inside);
  await w.ok('a', 'b', '/usr/a', inside);
  await w.ok('r', 'a', 'b', inside);
  await w.ok('rollback', '2', inside);
  expect(state()).toEqual(first);
  await w.ok('rollback', '1', inside);
  await w.ok('clean', inside);
  expect(state()).toEqual(empty);
  expect(fs.readdirSync(`${root}/usr`)).toEqual([]);
});

test.each([
  ['a read-only directory', 'mount --bind -o ro root/usr/z root/usr/z', 'read-only file system'],
  [
    'a file that cannot be replaced',
    'mount --bind root/usr/z/last root/usr/z/last',
    'usr/z/last: resource busy',
  ],
])('%s fails the whole upgrade', async (_, setup, message) => {
  const w = new World();
  const version = (n) => w.archive('a', n, { 'usr/first': n, [`usr/only-${n}`]: n, 'usr/z/last': n });
  await w.ok('i', version('1'));
  const before = w.snapshot();
  const { inside } = await mounted(w, setup);
  expect(await w.fails('i', version('2'), inside)).toContain(message);
  expect(w.snapshot()).toEqual(before);
});

test('a directory does not move out with what is mounted below it', async () => {
  const w = new World();
  await w.ok('i', w.archive('a', '1', { 'usr/a/disk/': {}, 'usr/a/sub/file': '1', 'usr/b/file': '1' }));
  const { inside, state, shell } = await mounted(
    w,
    'mount -t tmpfs none root/usr/a/disk; mount --bind root/usr/b/file root/usr/b/file',
  );
  const before = state();
  expect(await w.fails('r', 'a', inside)).toContain('usr/b/file: resource busy');
  expect(state()).toEqual(before);
  shell('umount root/usr/b/file');
  await w.ok('r', 'a', inside);
  expect(Object.keys(state()).filter((path) => path.startsWith('/usr/'))).toEqual(['/usr/a/disk', '/usr/a']);
  shell('mountpoint root/usr/a/disk');
});

test('a root on an overlay, as in a container, works', async () => {
  const w = new World();
  await w.ok('i', w.archive('a', '1', { 'usr/dir/file': '1', 'usr/file': '1' }));
  const before = w.snapshot();
  const setup =
    'mv root lower; mkdir root rw; mount -t tmpfs none rw; mkdir rw/u rw/w; mount -t overlay -o userxattr,lowerdir=lower,upperdir=rw/u,workdir=rw/w none root';
  const { inside, state } = await mounted(w, setup);
  await w.ok('i', w.archive('a', '2', { 'usr/dir': '2', 'usr/file': '2' }), inside);
  await w.ok('rollback', inside);
  expect(state()).toEqual(before);
});

test('the shell, libc, Node and cpt itself can be upgraded while cpt is using them', async () => {
  const w = new World();
  const tools = ['/bin/sh', '/bin/cat', '/bin/sync', '/usr/bin/mkfifo'];
  const system = {
    ...Object.fromEntries([...librariesOf(NODE, ...tools), ...tools].map((path) => [path.slice(1), path])),
    'bin/node': NODE,
  };
  const tree = (names) => ({
    ...Object.fromEntries(
      Object.entries(system).map(([path, from]) => [path, { content: fs.readFileSync(from), mode: 0o755 }]),
    ),
    ...Object.fromEntries(names.map((name) => [`cpt/${name}`, fs.readFileSync(`${HOME}/${name}`)])),
  });
  const own = ['dist', 'libexec'].flatMap((directory) =>
    fs.readdirSync(`${HOME}/${directory}`, { recursive: true }).map((name) => `${directory}/${name}`),
  );
  await w.ok(
    'i',
    w.archive(
      'system',
      '1',
      tree(['package.json', ...own.filter((name) => fs.statSync(`${HOME}/${name}`).isFile())]),
    ),
  );
  const inodes = () => Object.keys(system).map((path) => fs.statSync(`${w.root}/${path}`).ino);
  const old = inodes();

  // The new version has none of cpt's files, so whatever cpt loaded late would be missing.
  const upgrade = w.archive('system', '2', tree([]), {
    entry: { 'post-install': script('echo ran > /done'), message: 'hello' },
  });
  const viaRoot = ['/bin/sh', '-c', 'shift 2; exec /bin/node /cpt/dist/cpt.cjs "$@"', 'sh'];
  expect(
    (await w.ok('i', upgrade, { wrap: [...insideRoot(w), ...viaRoot], env: { CPT_ROOT: '' } })).stderr,
  ).toContain('hello');
  expect(w.read('done')).toBe('ran\n');
  expect(inodes().filter((inode) => old.includes(inode))).toEqual([]);
  expect(w.has('cpt')).toBe(false);
});

test('a script that calls cpt to change the same root gets an error, not a deadlock', async () => {
  const w = new World();
  writeFiles(w.path('bin'), { cpt: script(`exec ${NODE} ${HOME}/dist/cpt.cjs "$@"`) });
  const archive = w.archive(
    'a',
    '1',
    {},
    { entry: { 'post-install': script(`${w.path('bin/cpt')} l; ${w.path('bin/cpt')} r a`) } },
  );
  const { stdout } = await w.run('i', archive, withSystem(w));
  expect(stdout).toMatch(/^a 1 1\nerror: a package's script cannot change the root/);
});

test('a file of /etc that is a mount point counts as edited, and a lost list of areas is made up for', async () => {
  const w = new World();
  const version = (n) => w.archive('a', n, { 'etc/hosts': n, 'usr/x': n });
  await w.ok('i', version('1'));
  const setup = 'cp root/etc/hosts .; mount --bind hosts root/etc/hosts; mount --bind root/usr root/usr';
  const { inside, state } = await mounted(w, setup);
  const before = state();
  await w.ok('i', version('2'), inside);
  expect(state()).toMatchObject({ '/etc/hosts': '644 1', '/etc/hosts.new': '644 2' });
  w.write({ 'var/db/cpt/history/2/areas': '' });
  expect((await w.run('doctor', inside)).stdout).toContain('2/areas is damaged');
  await w.ok('rollback', inside);
  expect(state()).toEqual(before);
  await w.ok('rollback', '1', inside);
  await w.ok('clean', '--history', inside);
  expect([w.read('etc/hosts'), w.has('usr/.cpt-history')]).toEqual(['1', false]);
});
