import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect } from 'vitest';
import { removeTree } from '../../src/system/tree.ts';
import { ownersEntry, triggerEntry } from './archives.ts';
import { interfering } from './world.ts';

export const copy = (from, to) => {
  removeTree(to);
  execFileSync('cp', ['-a', from, to]);
};

/** Each version has a group of its own, whose id is 60 and the version. */
const withGroup = (n, tree) => [
  { ...tree, 'usr/lib/sysusers.d/a.conf': `g v${n} 6${n}` },
  { entry: ownersEntry(['/usr/replaced', '/usr/kept'].map((path) => `declared root:v${n} 2755 ${path}`)) },
];

/** An upgrade with every kind of step, an account and a trigger, and the root before and after it. */
export async function mixedTransaction(w) {
  await w.ok(
    'i',
    w.archive(
      'a',
      '1',
      ...withGroup(1, {
        'usr/replaced': '1',
        'usr/same': '1',
        'usr/dropped/sub/file': '1',
        'usr/to-directory': '1',
        'usr/to-link/file': '1',
        'usr/from-link': { link: 'kept' },
        'usr/kept/sub/': {},
        'usr/handed-over': 'a',
        'etc/edited': '1',
        'etc/untouched': '1',
      }),
    ),
    w.archive(
      'other',
      '1',
      { 'usr/handed-over': 'other', 'usr/contested': 'other' },
      { entry: triggerEntry('/usr/replaced', 'cd "$CPT_ROOT"; cat - usr/replaced >index') },
    ),
  );
  w.write({ 'etc/edited': 'mine' });
  fs.utimesSync(`${w.root}/usr/same`, 1, 1);
  const upgrade = w.archive(
    'a',
    '2',
    ...withGroup(2, {
      'usr/replaced': '2',
      'usr/same': '1',
      'usr/added/': { mode: 0o555 },
      'usr/added/file': '2',
      'usr/to-directory/file': '2',
      'usr/to-link': { link: 'added' },
      'usr/from-link/sub/': {},
      'usr/kept/sub/': {},
      'usr/contested': 'a',
      'etc/edited': '2',
      'etc/untouched': '2',
    }),
  );
  const [before, saved] = [w.snapshot(), w.path('saved')];
  copy(w.root, saved);
  const steps = Number((await w.ok('i', upgrade, interfering('count'))).stdout);
  const after = w.snapshot();
  expect(after).toMatchObject({
    '/usr/handed-over': '644 other',
    '/etc/edited.new': '644 2',
    '/usr/to-link': '-> added',
    '/index': '644 /usr/replaced\n2',
  });
  // An account comes ahead of the rest, and stays.
  for (const path of ['/etc/group', '/var/db/cpt/accounts']) {
    expect(after[path]).toContain('v2');
    before[path] = expect.toBeOneOf([before[path], after[path]]);
  }
  expect(steps).toBeGreaterThan(60);
  const reset = () => copy(saved, w.root);
  reset();
  return { upgrade, before, after, steps, reset };
}
