import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EMPTY_PHASES, World } from '../support/world.ts';

const cases = JSON.parse(fs.readFileSync('test/fixtures/solver/cases.json', 'utf8'));

test.each(cases)('$name', async ({ packages, provided = '', ask, order, errors }) => {
  const w = new World({ env: { CPT_PROVIDED: provided } });
  const files = Object.entries(packages).flatMap(([name, dependencies]) => [
    [`packages/${name}/action`, EMPTY_PHASES],
    [`packages/${name}/dependencies`, dependencies],
  ]);
  w.theory('main', 1, Object.fromEntries(files));
  const { status, stdout, stderr } = await w.run('order', '--json', ...ask.split(' '));
  expect(status, stderr).toBe(errors ? 1 : 0);
  for (const error of errors ?? []) expect(stderr).toContain(error);
  if (order)
    expect(
      JSON.parse(stdout)
        .map((id) => `${id.name}#${id.version}`)
        .join(' '),
    ).toBe(order);
});

test('a chain of 10,000 is ordered', async () => {
  const w = new World();
  const names = Array.from({ length: 10_000 }, (_, n) => `p${n}`);
  names.forEach((name, n) => w.port(name, { depends: names[n - 1] }));
  expect(await w.lines('order', 'p9999')).toEqual(names);
  w.port('p0', { depends: 'p9999' });
  expect(await w.fails('order', 'p9999')).toMatch(/cycle: p9999 -> p9998 .* \(9961 more\) .* p0 -> p9999\n/);
});

test('in a random graph each package comes once, after all that it needs, and always in the same place', async () => {
  const w = new World();
  const picks = fc.sample(fc.array(fc.nat(), { maxLength: 5 }), { seed: 7, numRuns: 300 });
  const needs = picks.map((pick, n) => (n ? pick.map((other) => `p${other % n}`) : []));
  needs.forEach((depends, n) => w.port(`p${n}`, { depends: depends.join('\n') }));
  const names = needs.map((_, n) => `p${n}`).reverse();
  const order = await w.lines('order', ...names);
  expect(order.toSorted()).toEqual(names.toSorted());
  for (const [n, depends] of needs.entries()) {
    for (const other of depends) expect(order.indexOf(other)).toBeLessThan(order.indexOf(`p${n}`));
  }
  expect(await w.lines('order', ...names)).toEqual(order);
});

test("a port's test dependencies count only with -t, and the root lists supplied names", async () => {
  const w = new World();
  w.port('a', { depends: 'checker test\nlibc' });
  w.port('checker');
  w.write({ 'etc/cpt/provided': '# from the host\nlibc\n' });
  expect(await w.lines('order', 'a')).toEqual(['a']);
  expect(await w.lines('order', '-t', 'a')).toEqual(['checker', 'a']);
});

test('an archive that is cached does not bring its make dependency', async () => {
  const w = new World();
  w.port('tool');
  w.port('lib', { depends: 'tool make' });
  w.port('app', { depends: 'lib' });
  await w.ok('b', 'lib');
  fs.rmSync(`${w.cache}/bin/tool#1-1.tar.gz`);
  expect(await w.lines('i', '--dry-run', 'app')).toEqual([
    'build app#1::ports',
    'install lib 1-1 (for app)',
    'install app 1-1',
  ]);
  await w.ok('i', 'app');
  expect(w.cached('bin')).toEqual(['app#1-1.tar.gz', 'lib#1-1.tar.gz']);
  expect(await w.lines('l')).toEqual(['app 1 1', 'lib 1 1']);
});

test('a package is built against the new version of one that is built with it', async () => {
  const w = new World();
  const header = (name, text) =>
    `mkdir -p "$1/usr/include"; echo ${text} > "$1/usr/include/a.h"; : > "$1/usr/include/${name}"`;
  w.port('a', { build: header('old.h', 'one') });
  w.port('between', { depends: 'a' });
  const build =
    'mkdir -p "$1/usr/share"; { cat /usr/include/a.h; ls /usr/include | grep -x -e old.h -e new.h; cpt l a; } > "$1/usr/share/$(basename "$1")"';
  w.port('b', { depends: 'a', build });
  w.port('c', { depends: 'between', build });
  await w.ok('i', 'b', 'c');
  w.port('a', { version: '2 1', build: header('new.h', 'two') });
  await w.ok('b', 'c', 'b', 'a');
  for (const name of ['b', 'c']) expect(w.read(`usr/share/${name}`)).toBe('two\nnew.h\na 2 1\n');
});

test('an archive of another recipe is not taken', async () => {
  const w = new World();
  w.port('a', { build: 'echo one > "$1/a"' });
  await w.ok('b', 'a');
  w.port('a', { build: 'echo two > "$1/a"' });
  expect((await w.ok('i', 'a')).stderr).toContain('of a different recipe');
  expect(w.read('a')).toBe('two\n');
});
