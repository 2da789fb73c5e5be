import { expect, test } from 'vitest';
import { World } from '../support/world.ts';

const provider = (w, name, version = '1', path = 'usr/bin/x') =>
  w.archive(name, version, { [path]: name + version });

test('a second provider waits as an alternative, and is swapped in', async () => {
  const w = new World();
  await w.ok('i', provider(w, 'a'));
  expect(await w.fails('i', provider(w, 'b'), { env: { CPT_CHOICE: '0' } })).toContain(
    '/usr/bin/x is in both a and b',
  );
  await w.ok('i', provider(w, 'b'));
  expect(w.read('var/db/cpt/choices/b>usr>bin>x')).toBe('b1');
  expect(w.entry('b', 'manifest')).toContain('/var/db/cpt/choices/b>usr>bin>x\n');
  expect(await w.lines('a')).toEqual(['b\t/usr/bin/x']);
  await w.ok('a', 'b', '/usr/bin/x');
  expect([w.read('usr/bin/x'), await w.lines('a', '-p')]).toEqual(['b1', ['a\t/usr/bin/x\t(owned by: b)']]);
  expect(await w.fails('a', 'b', '/usr/bin/x')).toContain('is in use already');
  expect(await w.fails('a', 'a', '/usr/bin/y')).toContain('has no alternative');
  await w.ok('verify');
});

test('the one in use stays in use through upgrades, and another takes over when it goes', async () => {
  const w = new World();
  await w.ok('i', provider(w, 'b'), provider(w, 'a'), provider(w, 'c'));
  await w.ok('i', provider(w, 'a', '2'), provider(w, 'b', '2'));
  expect(w.read('usr/bin/x')).toBe('b2');
  await w.ok('r', 'b');
  expect([w.read('usr/bin/x'), await w.lines('a')]).toEqual(['a2', ['c\t/usr/bin/x']]);
  await w.ok('i', provider(w, 'a', '3', 'usr/bin/other'));
  expect([w.read('usr/bin/x'), await w.lines('a')]).toEqual(['c1', []]);
  await w.ok('verify');
  await w.ok('r', 'a', 'c');
  expect(w.snapshot()).toEqual({});
});

test('paths that a symlink joins are one path', async () => {
  const w = new World();
  await w.ok(
    'i',
    w.archive('layout', '1', { 'usr/sbin': { link: 'bin' }, 'usr/bin/': {} }),
    provider(w, 'a', '1', 'usr/sbin/x'),
  );
  await w.ok(
    'i',
    provider(w, 'b'),
    w.archive('compat', '1', { 'usr/sbin/y': { link: '../bin/y' }, 'usr/bin/y': 'real' }),
  );
  expect([w.read('usr/bin/x'), w.read('usr/bin/y'), await w.lines('a')]).toEqual([
    'a1',
    'real',
    ['b\t/usr/bin/x'],
  ]);
  await w.ok('a', 'b', '/usr/sbin/x');
  await w.ok('r', 'a');
  expect(w.read('usr/bin/x')).toBe('b1');
  expect(await w.fails('i', w.archive('twice', '1', { 'usr/sbin/z': '1', 'usr/bin/z': '2' }))).toContain(
    'two different files',
  );
});

test('a symlink that is swapped away and back is still a symlink', async () => {
  const w = new World();
  await w.ok('i', w.archive('a', '1', { 'usr/bin/x': { link: 'dangling' } }), provider(w, 'b'));
  await w.ok('a', 'b', '/usr/bin/x');
  expect(w.snapshot()['/var/db/cpt/choices/a>usr>bin>x']).toBe('-> dangling');
  await w.ok('a', '-', { input: 'a\t/usr/bin/x\nb /usr/bin/x\na\t/usr/bin/x\t(owned by: b)\n' });
  expect(w.snapshot()).toMatchObject({
    '/usr/bin/x': '-> dangling',
    '/var/db/cpt/choices/b>usr>bin>x': '644 b1',
  });
  await w.ok('verify');
});

test('odd names are built, installed, listed, swapped and removed', async () => {
  const w = new World();
  const names = [
    'a b',
    '[',
    'a>b',
    'a/b',
    'caf\xc3\xa9',
    'latin\xe9',
    '\xff\xfe/in',
    'back\\slash',
    'tab\there',
    ' edge ',
    'l'.repeat(250),
  ];
  const octal = (name) => [...name].map((c) => `\\${c.charCodeAt(0).toString(8).padStart(3, '0')}`).join('');
  const build = (text) =>
    names
      .map((name) => `f="$1/d/$(printf '${octal(name)}')"; mkdir -p "\${f%/*}"; echo ${text} > "$f"`)
      .join('\n');
  for (const name of ['one', 'two']) w.port(name, { build: build(name) });
  const contents = () => names.map((name) => w.snapshot()[`/d/${name}`]);

  await w.ok('i', 'one', 'two');
  expect(contents()).toEqual(names.map(() => '644 one\n'));
  const listing = (await w.ok('a')).bytes;
  expect(listing.toString('latin1').split('\n').slice(0, -1).sort()).toEqual(
    names.map((name) => `two\t/d/${name}`).sort(),
  );
  await w.ok('a', '-', { input: listing });
  expect(contents()).toEqual(names.map(() => '644 two\n'));
  await w.ok('a', 'one', { wrap: ['sh', '-c', `exec "$@" "/d/$(printf '${octal('latin\xe9')}')"`, 'sh'] });
  expect(w.snapshot()['/d/latin\xe9']).toBe('644 one\n');
  await w.ok('verify');
  await w.ok('r', 'two');
  expect(contents()).toEqual(names.map(() => '644 one\n'));
  await w.ok('r', 'one');
  expect(w.snapshot()).toEqual({});
});
