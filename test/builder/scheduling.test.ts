import fs from 'node:fs';
import { expect, test } from 'vitest';
import { bulk, installs, LOOK } from '../support/bulk.ts';
import { shell } from '../support/shell.ts';
import { withSystem } from '../support/system.ts';
import { EMPTY_PHASES, markedSeconds, processesWith, until, World, writeFiles } from '../support/world.ts';

const log = (w, name) => fs.readFileSync(`${w.cache}/logs/${name}-1.log`, 'utf8');

test('a failure, a cycle or a broken recipe skips only its dependents, and the root is untouched', async () => {
  const w = new World();
  const ports = {
    fine: '',
    bad: 'fine',
    above: 'bad make',
    top: 'above\nfine',
    gap: 'absent',
    x: 'y',
    y: 'x',
    z: 'x',
    onbroken: 'broken',
  };
  for (const [name, depends] of Object.entries(ports))
    w.port(name, { depends, build: name === 'bad' ? 'echo why; false' : ':' });
  w.port('broken', { version: '' });
  writeFiles(w.repo, { 'docs/README': 'no port', 'half/depends': 'fine' });
  w.theory('t', 1, {
    'packages/two#1/action': EMPTY_PHASES,
    'packages/two#2/action': EMPTY_PHASES,
    'packages/fine#1/action': 'false',
  });
  const { status, statuses, packages, stdout, stderr } = await bulk(w);
  expect(statuses).toEqual({
    fine: 'built',
    two: 'built',
    bad: 'failed',
    gap: 'failed',
    x: 'failed',
    y: 'failed',
    broken: 'failed',
    half: 'failed',
    onbroken: 'failed',
    above: 'skipped',
    top: 'skipped',
    z: 'skipped',
  });
  expect([status, packages.top.reason, packages.bad.blocks]).toEqual([1, 'bad failed', ['above', 'top']]);
  expect(stdout).toMatch(/\n3 built, 0 cached, 7 failed, 3 skipped\n$/);
  expect(stderr).toMatch(/cycle: x -> y -> x/);
  expect(fs.readdirSync(w.root)).toEqual([]);
  expect(Object.keys((await bulk(w, 'above')).statuses)).toEqual(['fine', 'bad', 'above']);
});

test('builds run side by side, and share one budget of compile jobs', async () => {
  const w = new World();
  // Each job records when it ran, and lasts long enough for all that may start to do so.
  const Makefile = 'all: 1 2 3 4\n1 2 3 4:\n\t@echo $$(date +%s%N) 1; sleep 0.4; echo $$(date +%s%N) -1\n';
  for (const name of ['a', 'b']) w.port(name, { sources: 'src', 'src/Makefile': Makefile, build: 'make' });
  await w.ok('bulk', '-j', '3', { env: { MAKEFLAGS: '-j64' } });
  const events = (...names) =>
    names
      .flatMap((name) => log(w, name).trim().split('\n'))
      .sort()
      .map((line) => Number(line.split(' ')[1]));
  const peak = (changes) =>
    Math.max(...changes.map((_, index) => changes.slice(0, index + 1).reduce((a, b) => a + b)));
  expect([events('a', 'b').length, peak(events('a', 'b'))]).toEqual([16, 3]);
});

test("cpt b builds side by side too, and shows each build's output whole", async () => {
  const w = new World();
  const marker = markedSeconds(0.5);
  for (const name of ['a', 'b']) w.port(name, { build: `echo ${name}1; sleep ${marker}; echo ${name}2` });
  w.port('top', { depends: 'a\nb', build: 'echo top' });
  const { done } = w.start(['b', '-j2', 'top']);
  await until(() => processesWith(marker).length === 2);
  expect((await done).stdout).toBe('a1\na2\nb1\nb2\ntop\n');
});

test('each build sees its declared dependencies and what they need to run, and nothing else', async () => {
  const w = new World();
  const ports = { deep: '', tool: '', lib: 'deep\ntool make', a: 'lib\nheld', b: 'tool', c: 'deep' };
  for (const [name, depends] of Object.entries(ports))
    w.port(name, { depends, build: `${LOOK}; ${installs(name)}` });
  await w.ok(
    'i',
    ...['held', 'stray'].map((name) => w.archive(name, '1', { [`usr/share/cpt-test/${name}`]: '' })),
  );
  await w.ok('bulk', '-j1');
  expect(['a', 'b', 'c', 'tool'].map((name) => log(w, name))).toEqual([
    'deep held lib\n',
    'tool\n',
    'deep\n',
    '\n',
  ]);
});

test('of two dependencies with one file, the later is on top, and neither leaks into another build', async () => {
  const w = new World();
  for (const name of ['x', 'y']) w.port(name, { build: installs('same', name) });
  for (const depends of ['x', 'y', 'x y', 'y x'])
    w.port(`on-${depends.replace(' ', '')}`, {
      depends: depends.replace(' ', '\n'),
      build: 'cat /usr/share/cpt-test/same',
    });
  await w.ok('bulk');
  expect(['on-x', 'on-y', 'on-xy', 'on-yx'].map((name) => log(w, name)).join('')).toBe('x\ny\ny\nx\n');
});

test('--timeout ends a build, and the others go on', async () => {
  const w = new World();
  w.port('slow', { build: 'echo waiting; sleep 600' });
  w.port('quick');
  const { statuses, packages } = await bulk(w, '--timeout', '3');
  expect([statuses, packages.slow.reason]).toEqual([
    { quick: 'built', slow: 'failed' },
    expect.stringContaining('(src_make) timed out'),
  ]);
});

test("one package's slow hook does not use up another's time", async () => {
  const w = new World();
  w.port('a');
  // It has more to say than a pipe holds, and so waits while the hook runs.
  w.port('b', { build: 'sleep 1; seq 100000' });
  w.write({ 'etc/cpt/hooks/slow': '[ "$TYPE $PKG" != "post-build a" ] || sleep 6' });
  expect((await bulk(w, '-j2', '--timeout', '5')).statuses).toEqual({ a: 'built', b: 'built' });
});

test.each(['SIGINT', 'SIGKILL'])('a run that %s ends is resumed', async (signal) => {
  const w = new World();
  const gate = writeFiles(w.path('gate'), {});
  w.port('first');
  w.port('second', { depends: 'first', build: `echo waiting; test -e ${gate}/open || sleep 600` });
  const { child, result, done } = w.start(['bulk', '-j1', '--bind', gate]);
  await until(() => result.stdout.includes('waiting'));
  child.kill(signal);
  await done;
  writeFiles(gate, { open: '' });
  expect((await bulk(w, '--bind', gate)).statuses).toEqual({ first: 'cached', second: 'built' });
});

test('--clean leaves only the base system and what is declared', async () => {
  const w = new World();
  const archive = (name, depends = '') =>
    w.archive(name, '1', { [`usr/share/cpt-test/${name}`]: '' }, { entry: { depends } });
  await w.ok(
    'i',
    archive('libc'),
    archive('shell', 'libc'),
    archive('declared', 'under'),
    archive('under'),
    archive('stray'),
  );
  w.write({ 'etc/cpt/base': 'shell\n' });
  w.port('a', { depends: 'declared', build: `${LOOK}; cpt l -C stray yes no` });
  expect((await w.ok('b', 'a')).stdout).toBe('declared libc shell stray under\nyes');
  expect((await w.ok('b', '--clean', 'a')).stdout).toBe('declared libc shell under\nno');
});

test('on a live system --clean hides what is installed in the host itself', async () => {
  const w = new World();
  const archive = (name) => w.archive(name, '1', { [`opt/${name}`]: '' });
  await w.ok('i', archive('base'), archive('declared'), archive('stray'));
  w.write({ 'etc/cpt/base': 'base\n' });
  w.port('a', { depends: 'declared', build: 'echo /opt/*; cpt l' });
  const system = withSystem(w, { lend: ['/usr'] });
  system.wrap.push('--dir', '/tmp');
  expect(await w.lines('b', 'a', system)).toContain('/opt/base /opt/declared /opt/stray');
  expect(await w.lines('b', '--clean', 'a', system)).toEqual([
    '/opt/base /opt/declared',
    'base 1 1',
    'declared 1 1',
  ]);
});

test("--base builds over another system, and sees nothing of the host's", async () => {
  const w = new World();
  const base = w.path('base');
  shell(
    w,
    'base',
    `mkdir -p usr/bin; ln -s usr/bin bin; b=$(command -v busybox); cp $b bin/; for l in $(ldd $b | grep -o '/[^ ]*'); do mkdir -p .\${l%/*}; cp $l .$l; done; for a in sh ls mkdir mv rmdir cp; do ln -s busybox bin/$a; done`,
  );
  w.port('dep', { build: 'mkdir "$1/bin"; : > "$1/bin/from-dep"' });
  w.port('a', { depends: 'dep', build: 'echo $(ls /usr/bin); test ! -e /etc/passwd' });
  expect((await bulk(w, '--base', base)).status).toBe(0);
  expect(log(w, 'a')).toBe('busybox cp from-dep ls mkdir mv rmdir sh\n');
});
