import fs from 'node:fs';
import { expect, test } from 'vitest';
import { shell } from '../support/shell.ts';
import { World } from '../support/world.ts';

const commit = (text) => `echo ${text} > file; git add file; git commit -qm ${text};`;

test('git sources take a branch, a tag or a commit, as a shallow clone', async () => {
  const w = new World();
  const first = shell(w, 'git', `git init -qb main; ${commit('first')} git rev-parse HEAD`);
  shell(
    w,
    'git',
    `${commit('tagged')} git tag -am v1 v1; git tag light/1; git checkout -qb side; ${commit('side')} git checkout -q main; ${commit('tip')}`,
  );
  const refs = {
    '': 'tip',
    '#side': 'side',
    '#v1': 'tagged',
    '@light/1': 'tagged',
    [`#${first}`]: 'first',
    [`#${first.slice(0, 8)}`]: 'first',
  };
  const sources = Object.keys(refs).map((ref, n) => `git+file://${w.path('git')}${ref} ${n}\n`);
  w.port('a', {
    sources: sources.join(''),
    build: 'cat ?/file; git -C 0 rev-list --count HEAD; git -C 2 describe',
  });
  expect(await w.lines('b', 'a')).toEqual([...Object.values(refs), '1', 'v1']);
});

test('a git source follows its branch and its URL, and works from the cache when the server is gone', async () => {
  const w = new World();
  const build = async (name) => {
    w.port('a', { sources: `git+file://${w.path(name)}/repo`, build: 'cat file' });
    return w.ok('b', 'a');
  };
  shell(w, 'one/repo', `git init -q; ${commit('one')}`);
  shell(w, 'two/repo', `git init -q; ${commit('two')}`);
  expect((await build('one')).stdout).toBe('one\n');
  expect((await build('two')).stdout).toBe('two\n');
  shell(w, 'two/repo', commit('newer'));
  expect((await build('two')).stdout).toBe('newer\n');
  fs.rmSync(w.path('two'), { recursive: true });
  expect(await build('two')).toMatchObject({
    stdout: 'newer\n',
    stderr: expect.stringContaining('from the cache'),
  });
});

test('a git source that cannot be had names its line, and is never an option', async () => {
  const w = new World();
  shell(w, 'git', `git init -q; ${commit('one')}`);
  for (const [source, message] of [
    [`git+file://${w.path('git')}#absent`, "couldn't find remote ref absent"],
    [`git+file://${w.path('git')}#abcdef12`, 'has no commit abcdef12'],
    [`git+file://${w.path('none')}`, 'cannot fetch'],
    ['git+--upload-pack=true', "is not a repository's address"],
  ]) {
    w.port('a', { sources: source });
    const error = await w.fails('d', 'a');
    expect(error).toContain('sources:1');
    expect(error).toContain(message);
  }
  expect(w.cached('sources')).toEqual([]);
});

test('hg and fossil sources are checked out', async () => {
  const w = new World({ env: { USER: 'test' } });
  shell(
    w,
    'hg',
    'hg init; echo old > file; hg commit -qAm old; hg tag v1; echo new > file; hg commit -m new',
  );
  shell(
    w,
    'fossil',
    'fossil init ../r.fossil; fossil open ../r.fossil; echo stone > file; fossil add file; fossil commit -m one',
  );
  const sources = `hg+file://${w.path('hg')} 1\nhg+file://${w.path('hg')}#v1 2\nfossil+file://${w.path('r.fossil')} 3`;
  w.port('a', { sources, build: 'cat ?/file' });
  expect(await w.lines('b', 'a')).toEqual(['new', 'old', 'stone']);
});
