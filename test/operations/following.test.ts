import fs from 'node:fs';
import { expect, test } from 'vitest';
import { EMPTY_PHASES, World } from '../support/world.ts';

test('update does not call a system up to date that it cannot see the recipes of', async () => {
  const w = new World();
  const overlay = w.path('overlay');
  w.port('a', { version: '1 1' });
  w.port('a', { version: '2 1' }, overlay);
  w.port('b', {}, overlay);
  await w.ok('i', 'a', 'b', { env: { CPT_PATH: `${overlay}:${w.repo}` } });

  const mistyped = await w.fails('u', { env: { CPT_PATH: `${overlay}x:${w.repo}` } });
  expect(mistyped).toMatch(
    /overlayx, which is not a directory[^]*a stays as it is: its repository overlay is missing[^]*recipe for b\n/,
  );
  const dropped = (await w.ok('u', { env: { CPT_PATH: '' } })).stderr;
  expect(dropped).toMatch(/recipe for a, b; CPT_PATH is not set/);
  expect(mistyped + dropped).not.toContain('up to date');
  expect(await w.lines('l')).toEqual(['a 2 1', 'b 1 1']);
});

test('a package moves to a bundled repository only when asked, also from one of the same name', async () => {
  const w = new World();
  w.theory('examples', 1, { 'packages/greet#0.1/action': EMPTY_PHASES });
  w.port('libgreet', { version: '9 1' });
  await w.ok('i', 'greet', 'libgreet', w.archive('lua', '9', {}));
  const { stdout, stderr } = await w.ok('u', '--rebuild', { env: { CPT_PATH: '' } });
  expect([stdout, stderr.match(/\w+(?= stays as it is: only cpt's bundled)/g)]).toEqual([
    '',
    ['greet', 'libgreet', 'lua'],
  ]);

  expect((await w.ok('i', '--dry-run', 'libgreet', { env: { CPT_PATH: '' } })).stderr).toContain(
    'takes the place of libgreet#9::ports',
  );
  await w.ok('i', 'libgreet::examples', { env: { CPT_PATH: '' } });
  expect((await w.ok('u', { env: { CPT_PATH: '' } })).stderr).not.toContain('libgreet');
});

test('a repository that was named is followed, until the package is installed without one', async () => {
  const w = new World();
  const mine = w.path('mine');
  w.env.CPT_PATH += `:${mine}`;
  w.port('p', { version: '5 1' });
  w.port('p', { version: '1 1' }, mine);
  await w.ok('bi', 'p::mine');
  w.port('p', { version: '2 1' }, mine);
  expect(await w.lines('u')).toEqual(['p 1-1 ==> 2-1']);
  expect(await w.lines('u')).toEqual([]);
  expect((await w.ok('u', { env: { CPT_PATH: w.repo } })).stderr).toContain('recipe for p::mine');
  await w.ok('i', 'p');
  w.port('p', { version: '6 1' });
  expect(await w.lines('u')).toEqual(['p 5-1 ==> 6-1']);
});

test('the first added repository says how to keep the bundled ones, and that works', async () => {
  const w = new World({ env: { CPT_PATH: '' } });
  w.port('a');
  const { stderr } = await w.ok('repo', 'add', w.repo);
  const [, bundled] = /no longer searches the bundled base, core, examples.*cpt repo add (\S+)\/NAME/.exec(
    stderr,
  );
  expect((await w.ok('repo', 'add', `${bundled}/core`)).stderr).not.toContain('no longer');
  expect(await w.lines('order', 'libogg', 'a')).toEqual(['libogg', 'a']);
});

test('a root that does not exist is named by a query, and by the command that makes it', async () => {
  const w = new World();
  const root = w.path('mistyped');
  for (const command of ['l', 'u'])
    expect((await w.ok(command, '--root', root)).stderr).toContain(`the root ${root} does not exist`);
  expect(fs.existsSync(root)).toBe(false);
  const install = async () => (await w.ok('i', '--root', root, w.archive('a', '1', {}))).stderr;
  expect(await install()).toContain(`made the new root ${root}`);
  expect(await install()).not.toContain('new root');
});

test('--skip-scripts gets a package in and out past scripts that hang', async () => {
  const w = new World();
  w.port('a', { 'post-install': '#!/bin/sh\nsleep 600', 'pre-remove': '#!/bin/sh\nsleep 600' });
  await w.ok('i', '--skip-scripts', 'a');
  expect(await w.ok('l')).toMatchObject({ stdout: 'a 1 1\n', stderr: '' });
  await w.ok('r', '--skip-scripts', 'a');
  expect(await w.lines('l')).toEqual([]);
});
