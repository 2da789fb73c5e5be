import { expect, test } from 'vitest';
import { World } from '../support/world.ts';

test.each([
  [['nonsense']],
  [['l', '--nonsense']],
  [['l', '--root']],
  [['l', '--root', '']],
  [['history', 'extra']],
  [['--force']],
  [['b', '--bind', '/absent', 'a']],
  [['b', '--base', 'ports', 'a']],
  [['l', '--root', '~/x']],
  [['l', '--prefix', '~']],
  [['rollback', 'x']],
  [['a', 'name']],
])('the wrong call %j exits 2', async (args) => {
  expect(await new World().run(...args)).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/^error: /),
  });
});

test('a setting that makes no sense is named', async () => {
  expect(await new World().run('l', { env: { CPT_HISTORY: 'many' } })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('CPT_HISTORY'),
  });
});

test('help and version go to standard output', async () => {
  const w = new World();
  expect((await w.ok('--help')).stdout).toContain('b, build');
  expect((await w.ok('b', '-h')).stdout).toContain('--no-sandbox');
  expect((await w.ok('-v')).stdout).toMatch(/^cpt \d+\.\d+\.\d+\n$/);
});

test('a question that meets the end of input stops and names -y', async () => {
  const w = new World({ env: { CPT_PROMPT: '' } });
  w.port('dep');
  w.port('a', { depends: 'dep' });
  expect(await w.fails('b', 'a')).toMatch(/build dep#1::ports \(for a\)[^]*use -y/);
  expect(await w.fails('i', 'a', { input: 'n\n' })).toContain('nothing was changed');
  expect(w.cached('bin')).toEqual([]);
  await w.ok('b', '-y', 'a');
  expect(await w.lines('l')).toEqual([]);
  await w.ok('b', 'a', 'dep', { input: '\nno\n' });
  expect(await w.lines('l')).toEqual([]);
  await w.ok('i', 'a');
  expect(await w.lines('l')).toEqual(['a 1 1', 'dep 1 1']);
});

test('list prints, checks and fails as scripts expect', async () => {
  const w = new World();
  await w.ok('i', w.archive('b', '2.0', {}), w.archive('a', '1', {}));
  expect(await w.lines('--root', w.root, 'lis', { env: { CPT_ROOT: w.tmp } })).toEqual(['a 1 1', 'b 2.0 1']);
  expect(await w.run('l', 'b', 'absent')).toMatchObject({
    status: 1,
    stdout: 'b 2.0 1\n',
    stderr: 'error: absent is not installed\n',
  });
  expect(await w.run('l', '-q', 'absent')).toMatchObject({ status: 1, stdout: '', stderr: '' });
  expect((await w.ok('l', '-C', 'a', 'yes', 'no')).stdout).toBe('yes');
  expect((await w.ok('l', '-C', '../installed/a', '--', '', '--without')).stdout).toBe('--without');
  expect(JSON.parse((await w.ok('l', '--json', '-c', { cwd: w.port('b') })).stdout)).toEqual([
    { name: 'b', version: '2.0', release: '1' },
  ]);
});

test('a reader that goes away does not cut a build off', async () => {
  const w = new World();
  w.port('a', { build: 'seq 300000' });
  await w.ok('b', 'a', { wrap: ['sh', '-c', '"$@" | head -n 1', 'sh'] });
  expect(w.cached('bin')).toEqual(['a#1-1.tar.gz']);
});

test("a package's message and log cannot steer the terminal", async () => {
  const w = new World();
  w.port('a', { message: 'title\x1b]0;owned\x07 caf\xe9' });
  w.port('b', { build: `printf 'x\\033[2Jy'; false` });
  expect((await w.ok('i', 'a')).stderr).toContain('title\\x1b]0;owned\\x07 café');
  expect(await w.fails('b', 'b')).toContain('x\\x1b[2Jy');
});
