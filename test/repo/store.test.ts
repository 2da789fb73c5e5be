import fs from 'node:fs';
import { expect, test } from 'vitest';
import { commitAll, shell } from '../support/shell.ts';
import { EMPTY_PHASES, World, writeFiles } from '../support/world.ts';

async function withUniverse() {
  const w = new World({ env: { CPT_PATH: '' } });
  const repository = (name, priority, files) => {
    writeFiles(w.path(name), {
      'metadata/priority': priority,
      'metadata/summary': `All of ${name}\n`,
      ...files,
    });
    return commitAll(w, name);
  };
  const sources = [
    repository('tools', '1', { 'libraries/nothing': EMPTY_PHASES }),
    repository('apps', '2', {
      dependencies: 'tools\nbase\n',
      'packages/app#1/libraries': 'nothing',
      'packages/app#2/libraries': 'nothing',
    }),
    repository('lonely', '3', { dependencies: 'tools\nunheard-of\n' }),
  ];
  for (const source of sources) await w.ok('repo', 'index', source, 'universe');
  await w.ok('repo', 'add', `file://${commitAll(w, 'universe')}`);
  return w;
}

const stored = (w) => fs.readdirSync(`${w.root}/var/db/cpt/repos`);

test('a repository is added after those that it depends on, through the universe', async () => {
  const w = await withUniverse();
  expect(shell(w, 'universe/repositories/apps', 'cat url packages')).toBe(`${w.path('apps')}\napp`);
  expect(await w.fails('i', 'app')).toContain('the repository apps has it: run `cpt repo add apps`');
  expect((await w.ok('repo', 'add', 'apps')).stderr).toMatch(/added tools[^]*added apps/);
  expect((await w.lines('repo', 'list')).slice(0, 2)).toEqual([
    'tools     1  theory  All of tools',
    'apps      2  theory  All of apps',
  ]);
  await w.ok('i', 'app');
  expect(await w.fails('repo', 'add', 'apps')).toContain('already');
});

test('an addition that cannot be completed adds nothing', async () => {
  const w = await withUniverse();
  expect(await w.fails('repo', 'add', 'lonely')).toContain('lonely depends on the repository unheard-of');
  expect(await w.fails('repo', 'add', 'aps')).toContain('did you mean apps?');
  expect(await w.fails('repo', 'add', `file://${w.path('absent')}`)).toContain(
    'cannot fetch the repository absent',
  );
  expect(await w.lines('repo', 'add', '--dry-run', 'apps')).toHaveLength(2);
  expect(stored(w)).toEqual(['universe']);
});

test('a repository that others depend on, or that holds local work, is not removed', async () => {
  const w = await withUniverse();
  await w.ok('repo', 'add', 'apps');
  expect(await w.fails('repo', 'remove', 'tools')).toContain('apps depends on it');
  w.write({ 'var/db/cpt/repos/apps/draft': '' });
  expect(await w.fails('repo', 'remove', 'apps')).toContain('changes that are nowhere else');
  expect(await w.fails('repo', 'remove', '..')).toContain('is not a repository that was added');
  fs.rmSync(`${w.root}/var/db/cpt/repos/apps/draft`);
  await w.ok('repo', 'remove', 'tools', 'apps');
  expect(stored(w)).toEqual(['universe']);
});

test('a plain directory is linked, and a tree of flat repositories counts as each of them', async () => {
  const w = new World({ env: { CPT_PATH: '' } });
  w.port('a', {}, w.path('tree/core'));
  w.port('b', { depends: 'a' }, w.path('tree/extra'));
  await w.ok('repo', 'add', 'distribution', './tree');
  expect(await w.lines('order', 'b::extra')).toEqual(['a', 'b']);
  await w.ok('repo', 'remove', 'distribution');
  expect(fs.readdirSync(w.path('tree'))).toEqual(['core', 'extra']);
});
