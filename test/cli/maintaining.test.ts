import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { tarball } from '../support/archives.ts';
import { serve } from '../support/servers.ts';
import { EMPTY_PHASES, sha256, USERS, World, writeFiles } from '../support/world.ts';

test('info, why and graph', async () => {
  const w = new World();
  w.port('lib', { meta: 'description: A library\nlicense: MIT\n' });
  w.port('mid', { depends: 'lib' });
  w.port('a"b', { depends: 'mid\nlib make' });
  expect(await w.lines('why', 'lib')).toEqual([
    'lib is not installed, and is needed by these recipes:',
    'a"b -> lib',
  ]);
  await w.ok('i', 'a"b');
  expect((await w.lines('why', 'lib')).slice(1)).toEqual(['a"b -> mid -> lib']);
  expect((await w.ok('info', 'lib')).stdout).toMatch(
    /summary: +A library\n[^]*installed: +1-1\nreason: +a dependency/,
  );
  expect(JSON.parse((await w.ok('info', '--json', 'mid')).stdout)).toMatchObject({
    version: '1',
    repository: 'ports',
    dependencies: ['lib'],
  });
  expect((await w.lines('graph', 'a"b')).filter((line) => !line.includes('label'))).toEqual([
    'digraph cpt {',
    '  "mid" -> "lib";',
    '  "a\\"b" -> "mid";',
    '  "a\\"b" -> "lib" [style=dashed];',
    '}',
  ]);
  fs.rmSync(`${w.repo}/lib`, { recursive: true });
  expect((await w.ok('info', 'lib')).stdout).toContain('A library');
});

test.each(['cpt', 'theory'])('new makes a %s package that builds, from a URL', async (format) => {
  const w = new World();
  const source = tarball({ 'hello-1.2/Makefile': 'all:\ninstall:\n\techo hi > $(DESTDIR)/hi\n' });
  const { url } = await serve({ '/1.2/hello-1.2.tar.gz': source });
  await w.ok('new', '--format', format, `${url}/1.2/hello-1.2.tar.gz`, { cwd: w.repo });
  const read = (file) =>
    fs.readFileSync(`${w.repo}/${format === 'cpt' ? 'hello' : 'packages/hello#1.2'}/${file}`, 'utf8');
  expect(read('checksums')).toBe(`${sha256(source)}  hello-1.2.tar.gz\n`);
  expect(read('sources')).toBe(
    `${url}/1.2/hello-1.2.tar.gz\n`.replaceAll(format === 'cpt' ? '\0' : /1\.2(?=\/h|\.tar)/g, '${PV}'),
  );
  await w.ok('i', 'hello');
  expect(w.read('hi')).toBe('hi\n');
  expect(await w.fails('new', `${url}/1.2/hello-1.2.tar.gz`, { cwd: w.repo })).toContain('exists');
  expect(await w.fails('new', `${url}/gone-1.tar.gz`, { cwd: w.repo })).toContain('404');
  expect(await w.fails('s', 'gone')).toContain('not found');
});

test("new takes CPT 7's operands", async () => {
  const w = new World();
  await w.ok('new', 'a', '1.0');
  expect(['build', 'version'].map((file) => fs.readFileSync(w.path('a', file), 'utf8'))).toEqual([
    '#!/bin/sh -e\n',
    '1.0 1\n',
  ]);
  await w.ok('b', './a');
});

test('checksum --all, --check and --refetch', async () => {
  const w = new World();
  const routes = { '/x': 'one' };
  w.port('a', { sources: `${(await serve(routes)).url}/x` });
  const b = w.port('b', { sources: 'x', x: 'one' });
  await w.ok('c', '--all');
  await w.ok('c', '--all', '--check');
  writeFiles(b, { x: 'two' });
  expect(await w.fails('c', '--all', '--check')).toMatch(/checksums of b are out of date\n +x has changed/);
  expect(fs.readFileSync(`${b}/checksums`, 'utf8')).toContain(sha256('one'));
  routes['/x'] = 'two';
  expect(await w.ok('c', '--refetch', 'a')).toMatchObject({
    stdout: `${sha256('two')}  x\n`,
    stderr: expect.stringContaining('same name as before but other content'),
  });
});

describe.each(USERS)('as %s', (user) => {
  test('shell enters the failed build, or else the prepared sources', async () => {
    const w = new World({ user });
    w.port('dep', { build: 'mkdir -p "$1/usr/share"; echo dep > "$1/usr/share/cpt-test"' });
    const action = `${EMPTY_PHASES}src_prepare() { echo prepared > state; }\nsrc_make() { echo failed > state; call test -e "$FILES/fix"; }`;
    const repo = w.theory('t', 1, { 'packages/a#1/action': action, 'packages/a#1/dependencies': 'dep make' });
    const input = 'cat state /usr/share/cpt-test; echo $PN; src_make 2>/dev/null; echo $?';
    expect(await w.lines('shell', 'a', { input })).toEqual(['prepared', 'dep', 'a', '1']);
    expect(await w.fails('b', 'a')).toContain('`cpt shell a` opens a shell in this build');
    expect(await w.lines('shell', 'a', { input })).toEqual(['failed', 'dep', 'a', '1']);
    expect((await w.run('shell', '-c', 'touch /usr/x || exit 5', 'a')).status).toBe(5);
    writeFiles(repo, { 'packages/a#1/files/fix': '' });
    await w.ok('b', 'a');
    expect([fs.readdirSync(`${w.cache}/failed`), fs.readdirSync(w.tmp)]).toEqual([[], []]);
  });
});

test('doctor passes a sound machine, and names each fault with its remedy', async () => {
  const w = new World();
  await w.ok('i', '-f', w.archive('a', '1', {}, { entry: { depends: 'gone' } }));
  expect((await w.ok('doctor', { env: { CPT_PROVIDED: 'gone' } })).stdout).toMatch(
    /^ok +sandbox[^]*ok +tools[^]*ok +repositories[^]*ok +database/,
  );

  const tools = writeFiles(w.path('tools'), {});
  execFileSync('sh', ['-c', 'ln -s /usr/bin/* . && rm bwrap git'], { cwd: tools });
  w.theory('bad', 'x');
  const { status, stdout } = await w.run('doctor', '--json', {
    env: { PATH: tools, CPT_PATH: `${w.env.CPT_PATH}:${w.path('absent')}` },
  });
  const faults = JSON.parse(stdout).filter((row) => row.status !== 'ok');
  expect([status, faults.every(({ remedy }) => remedy)]).toEqual([1, true]);
  expect(faults.map(({ message }) => message).join('\n')).toMatch(
    /bwrap.*\ngit is missing\n.*priority.*\n.*absent does not exist\na needs gone/,
  );
});

describe.each([['bulk'], ['lint'], ['outdated'], ['c', '--check', '--all']])(
  '%s over a whole tree',
  (...args) => {
    test('finds the ports of core/ and extra/, and passes over other directories', async () => {
      const w = new World();
      w.port('a', {}, `${w.repo}/core`);
      w.port('b', { depends: 'a' }, `${w.repo}/extra`);
      writeFiles(w.repo, { 'docs/README': 'text', 'core/docs/README': 'text' });
      await w.ok(...args);
      w.port('b', { version: 'broken' }, `${w.repo}/extra`);
      expect(await w.run(...args)).toMatchObject({ status: 1 });
    });

    test('fails on a mistyped CPT_PATH', async () => {
      const w = new World();
      expect(await w.fails(...args, { env: { CPT_PATH: w.path('typo') } })).toContain(
        'typo, which is not a directory',
      );
    });
  },
);

test('a theory package is not started where it would hide ports', async () => {
  const w = new World();
  w.port('a');
  expect(await w.fails('new', '--format', 'theory', 'tool', '1', { cwd: w.repo })).toContain('would hide');
  expect(fs.readdirSync(w.repo)).toEqual(['a']);
});

test('graph says which port it leaves out', async () => {
  const w = new World();
  w.port('broken', { version: '1' });
  expect((await w.ok('graph')).stderr).toMatch(/warning: .*broken\/version/);
});

test('a name that is not found suggests those that hold it', async () => {
  const w = new World();
  for (const name of ['libvorbis', 'vorbis-tools', 'libogg']) w.port(name);
  expect(await w.fails('s', 'vorbis')).toContain('did you mean libvorbis or vorbis-tools?');
});

test("a bill's serial number follows its content, and its text may be in Windows-1252", async () => {
  const w = new World();
  const bill = async (description) => {
    w.port('a', { meta: Buffer.from(`description: ${description}\n`, 'latin1') });
    return JSON.parse((await w.ok('sbom', 'a')).stdout);
  };
  const first = await bill('\x93caf\xe9\x94 \x96 \x805');
  expect(first.components[0].description).toBe('“café” – €5');
  expect(first.serialNumber).toMatch(/^urn:uuid:\w{8}-\w{4}-5\w{3}-[89ab]\w{3}-\w{12}$/);
  expect(await bill('\x93caf\xe9\x94 \x96 \x805')).toEqual(first);
  expect((await bill('other')).serialNumber).not.toBe(first.serialNumber);
});
