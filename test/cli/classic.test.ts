// What scripts written for CPT 7 call, and the output that they read.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { COMMANDS } from '../../src/cli/command-list.ts';
import { findProgram } from '../../src/system/processes/programs.ts';
import { serve } from '../support/servers.ts';
import { librariesOf } from '../support/shell.ts';
import { IS_ROOT, NODE, PROGRAM, script, sha256, World, writeFiles } from '../support/world.ts';

async function system() {
  const w = new World();
  w.port('libc', {
    build: 'mkdir -p "$1/usr/bin"; ln -s usr/bin "$1/bin"; seq 9999 > "$1/usr/bin/big"',
    meta: 'description: The C++ free C library\nmaintainer: Team <team@example.org>\n',
  });
  w.port('lib', { depends: '# why\nlibc\n' });
  w.port('tool');
  w.port('app', { depends: 'lib\ntool make\n', build: 'mkdir -p "$1/bin"; echo app > "$1/bin/app"' });
  await w.ok('i', 'app', 'tool');
  return w;
}

test('the queries of the database', async () => {
  const w = await system();
  const entry = '/var/db/cpt/installed';
  expect((await w.ok('cat', 'lib')).stdout).toBe(`${script(':')}libc\n1 1\n`);
  expect(await w.ok('cat', 'lib', 'version')).toMatchObject({ stdout: '1 1\n', stderr: 'version:\n' });
  expect(await w.lines('depends', 'app')).toEqual(['lib', 'tool make']);
  expect(await w.lines('depends', { cwd: `${w.repo}/tool` })).toEqual([]);
  expect(await w.lines('repodepends', 'lib')).toEqual(['# why', 'libc']);
  expect((await w.ok('manifest', 'app')).stdout).toBe(w.entry('app', 'manifest'));
  expect((await w.lines('manifest-tree', 'app')).slice(0, 5)).toEqual([
    '[app]:',
    '├── bin',
    '│   └── app',
    '└── var',
    '    └── db',
  ]);
  expect(await w.lines('revdepends', 'libc')).toEqual(['lib']);
  expect(await w.lines('revdepends', '-t', 'libc')).toEqual(['app', 'lib']);
  expect([await w.lines('revdepends', 'tool'), await w.lines('revdepends', '-m', 'tool')]).toEqual([
    [],
    ['app'],
  ]);
  expect(await w.lines('orphans')).toEqual(['app', 'tool']);
  expect(await w.lines('maintainer', 'libc', 'tool')).toEqual([
    'Team <team@example.org>',
    'Maintainer information not available',
  ]);

  for (const operand of ['/usr/bin/app', '/bin/app', `${w.root}/bin/app`, 'app'])
    expect(await w.lines('owns', operand)).toEqual(['app']);
  expect(await w.lines('owns', './big', { cwd: `${w.root}/usr/bin` })).toEqual(['libc']);
  expect(await w.fails('owns', '/usr')).toContain('is a directory');
  expect(await w.fails('owns', '/usr/bin/absent')).toContain('no such file');

  const kibibytes = parseInt(execFileSync('du', ['-k', `${w.root}/usr/bin/big`]));
  const sizes = await w.lines('size', '-s', 'libc');
  expect([sizes[0], sizes.at(-2)]).toEqual(['0      /bin', `${kibibytes}K    /usr/bin/big`]);
  expect(sizes).toContainEqual(expect.stringMatching(`K +${entry}/libc/version$`));
  expect((await w.lines('size', '-t', 'libc', 'app')).map((line) => line.replace(/^\d+K +/, ''))).toEqual([
    'libc',
    'app',
    'total',
  ]);
});

test('search', async () => {
  const w = await system();
  const other = w.port('lib', {}, w.path('more'));
  w.port('broken', { version: '' }, w.path('more'));
  w.port('gtk+3');
  w.env.CPT_PATH += `:${w.path('more')}`;
  const entry = (name) => `${w.root}/var/db/cpt/installed/${name}`;
  expect(await w.lines('s', 'lib*')).toEqual([
    `${w.repo}/lib`,
    `${w.repo}/libc`,
    other,
    entry('lib'),
    entry('libc'),
  ]);
  expect(await w.lines('s', '-sd', 'lib', 'g[s-u]k+?', 'broken')).toEqual([
    `${w.repo}/lib`,
    `${w.repo}/gtk+3`,
    w.path('more/broken'),
  ]);
  expect(await w.lines('s', '-od', { cwd: other })).toEqual([`${w.repo}/lib`]);
  const found = `libc@${w.repo}/libc 1-1\n  The C++ free C library\n\n`;
  expect(await w.ok('s', '-qd', 'c++ .*LIB')).toMatchObject({
    stdout: found,
    stderr: expect.stringContaining('broken/version'),
  });
  expect((await w.ok('s', '-qF', 'c++ .*LIB')).stdout).toBe('');
  expect(JSON.parse((await w.ok('s', '--json', '-s', 'libc')).stdout)).toMatchObject([
    { name: 'libc', version: '1', repository: 'ports' },
  ]);
  expect(await w.fails('s', 'tol')).toContain('did you mean tool?');
});

test('reset removes all but the base system, after asking', async () => {
  const w = await system();
  w.write({ 'etc/cpt/base': '# base\nlib\n' });
  expect(await w.fails('reset', { env: { CPT_PROMPT: '' } })).toContain('use -y');
  await w.ok('reset');
  expect([await w.lines('l'), await w.lines('orphans')]).toEqual([['lib 1 1', 'libc 1 1'], []]);
});

test('an exported package installs elsewhere, and a port that has left is rebuilt from its entry', async () => {
  const w = await system();
  expect(await w.lines('export', 'libc')).toEqual([`tarball created in ${w.path('libc#1-1.tar.gz')}`]);
  const other = new World();
  await other.ok('i', w.path('libc#1-1.tar.gz'));
  await other.ok('verify');
  fs.rmSync(`${w.repo}/libc`, { recursive: true });
  await w.ok('bi', 'libc');
  expect(other.read('usr/bin/big')).toBe(w.read('usr/bin/big'));
});

test('fork, link and cbi', async () => {
  const w = new World();
  w.port('a', { sources: 'files/x', 'files/x': 'one', build: 'cp x "$1"' });
  const cwd = writeFiles(w.path('mine'), {});
  expect(await w.lines('fork', 'a', { cwd })).toEqual([`forked package to ${cwd}/a`]);
  expect(await w.fails('fork', 'a', { cwd })).toContain('exists');
  expect(await w.fails('fork', '-f', 'a', { cwd: w.repo })).toContain('onto itself');
  expect(await w.lines('link', 'files', { cwd: `${cwd}/a` })).toEqual([
    `linked ${w.repo}/a/files to ${cwd}/a/files`,
  ]);
  expect(await w.fails('link', 'files/x', { cwd: `${cwd}/a` })).toContain('not inside');
  writeFiles(w.repo, { 'a/files/x': 'two' });
  await w.ok('cbi', { cwd: `${cwd}/a` });
  expect(w.read('x')).toBe('two');
});

test('commands are found by program name, by prefix, and on PATH', async () => {
  const w = await system();
  const bin = writeFiles(w.path('bin'), { 'cpt-news': script('echo "news $*"; exit 3') });
  fs.symlinkSync(PROGRAM, `${bin}/cpt-list`);
  w.env.PATH = `${bin}:${w.env.PATH}`;
  expect(execFileSync(NODE, [`${bin}/cpt-list`, 'app'], { env: w.env, encoding: 'utf8' })).toBe('app 1 1\n');
  expect(await w.run('news', '-x', 'a b')).toMatchObject({ status: 3, stdout: 'news -x a b\n' });
  expect(await w.lines('o')).toEqual(await w.lines('orphans'));
  expect((await w.ok('--help')).stdout).toContain('On PATH: news');
  expect((await w.run('instal1')).stderr).toContain('did you mean install?');
  expect(await w.fails('r', 'ap')).toContain('did you mean app?');

  const programs = Object.keys(JSON.parse(fs.readFileSync('package.json', 'utf8')).bin);
  expect(programs.filter((name) => name !== 'cpt-lib')).toEqual([
    'cpt',
    ...COMMANDS.filter(({ classic }) => classic).map(({ name }) => `cpt-${name}`),
  ]);
});

test('CPT_DOWNLOADER, CPT_KEEPLOG and CPT_PID', async () => {
  const w = new World({ env: { CPT_DOWNLOADER: 'curl', CPT_KEEPLOG: '1', CPT_PID: 'mine' } });
  const { url, requests } = await serve({ '/x': 'x' });
  w.port('a', { sources: `${url}/x`, checksums: `${sha256('x')}  x` });
  await w.ok('b', 'a');
  expect((await w.ok('b', '-d', 'a')).stderr).toContain(`kept in ${w.tmp}/mine/`);
  expect(requests[0].headers['user-agent']).toMatch(/^curl/);
  expect(w.cached('logs')).toHaveLength(2);
});

test('chbuild gives a throwaway sandbox with the packages in it', async () => {
  const w = new World();
  w.port('a', { build: 'mkdir -p "$1/usr/share"; echo inside > "$1/usr/share/cpt-test"' });
  expect(
    await w.run('chbuild', '-r', 'a', { input: 'cat /usr/share/cpt-test; cpt l; : > mine; exit 4' }),
  ).toMatchObject({ status: 4, stdout: 'inside\na 1 1\n' });
  expect([fs.readdirSync(w.root), fs.readdirSync(w.tmp)]).toEqual([[], []]);
});

test('chroot enters a root with /proc and /dev, and leaves nothing mounted', async () => {
  const w = new World();
  const busybox = findProgram('busybox');
  const copies = [['bin/sh', busybox], ...librariesOf(busybox).map((path) => [path.slice(1), path])];
  await w.ok(
    'i',
    w.archive('sh', '1', {
      ...Object.fromEntries(
        copies.map(([to, from]) => [to, { content: fs.readFileSync(from), mode: 0o755 }]),
      ),
      'proc/': {},
      'dev/': {},
    }),
  );
  const input = 'echo $HOME $CPT_ROOT /b*; test -d /proc/self && test -c /dev/null && echo mounted; :';
  expect(await w.lines('chroot', w.root, { input })).toEqual(['/root /bin', 'mounted']);
  expect(await w.lines('chroot', '-m', w.root, { input })).toEqual(['/root /bin']);
  expect(fs.readdirSync(`${w.root}/proc`)).toEqual([]);
});

test.runIf(IS_ROOT).each(['sudo', 'doas', 'su'])(
  'with %s, a user builds as themselves and only the change is made as root',
  async (name) => {
    const w = new World({ user: 'ordinary' });
    // Stands in for the real program: it takes the same arguments, and gets the rights by opening the root.
    const body =
      name === 'su'
        ? 'test "$1 $3" = "-c root"; env -i sh -c "$2"'
        : 'test "$1 $2 $3" = "-u root --"; shift 3; env -i "$@"';
    const su = script(
      `echo "$*" >> ${w.path('calls')}; chmod -R u+w '${w.root}'; trap "chmod -R a-w '${w.root}'" EXIT; ${body}`,
    );
    w.env.CPT_SU = `${writeFiles(w.path('bin'), { [name]: su })}/${name}`;
    fs.chmodSync(w.root, 0o555);
    w.port('dep');
    w.port("it's", { depends: 'dep', build: 'echo BUILDING' });
    expect((await w.ok('i', "it's")).stderr).toMatch(
      new RegExp(`built in[^]*using ${name} to become root[^]*installed it's`),
    );
    expect(await w.lines('why', 'dep')).toEqual([
      'dep was installed as a dependency, and is needed by:',
      "it's -> dep",
    ]);
    await w.ok('r', '--recursive', "it's");
    await w.ok('rollback');
    expect(await w.lines('l')).toHaveLength(2);
    expect(fs.readFileSync(w.path('calls'), 'utf8').trim().split('\n')).toHaveLength(3);
  },
);

test('install scripts run with their names in upper case', async () => {
  const w = new World();
  w.port('a', { 'POST-INSTALL': script('echo installed'), 'Pre-Remove': script('echo removing') });
  expect(await w.lines('i', 'a')).toEqual(['installed']);
  expect(await w.lines('r', 'a')).toEqual(['removing']);
});

test('swaps that are piped to `cpt a` without `-` are not passed over in silence', async () => {
  const w = new World();
  await w.ok('i', w.archive('a', '1', { x: 'a' }), w.archive('b', '1', { x: 'b' }));
  expect(await w.ok('a')).toMatchObject({ stdout: 'b\t/x\n', stderr: '' });
  expect((await w.ok('a', { input: 'b\t/x\n' })).stderr).toContain('`cpt a -`');
  expect((await w.ok('a', { wrap: ['sh', '-c', 'echo b /x | "$@"', 'sh'] })).stderr).toContain('`cpt a -`');
  expect(w.read('x')).toBe('a');
});

test('CLYDE_HOME outlives the cache', async () => {
  const w = new World();
  const { CLYDE_HOME, CLYDE_INST_DIR } = JSON.parse((await w.ok('env', '--json')).stdout).variables;
  fs.rmSync(w.path('cache'), { recursive: true, force: true });
  expect(fs.readlinkSync(`${CLYDE_HOME}/inst`)).toBe(CLYDE_INST_DIR);
});
