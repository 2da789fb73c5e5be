import fs from 'node:fs';
import { expect, test } from 'vitest';
import { readTriggers } from '../../src/model/declarations/triggers.ts';
import { Root } from '../../src/root/database/root.ts';
import { watchedAmong } from '../../src/root/scripts/watched-paths.ts';
import { Draft } from '../../src/root/transaction/draft.ts';
import { splitLines } from '../../src/system/text.ts';
import { triggerEntry } from '../support/archives.ts';
import { EMPTY_PHASES, script, until, World, writeFiles } from '../support/world.ts';

const logging = (name) => `echo ${name}: $(cat) >>"$CPT_ROOT/log"`;

function takeLog(w) {
  const lines = w.has('log') ? w.read('log').trim().split('\n') : [];
  fs.rmSync(`${w.root}/log`, { force: true });
  return lines;
}

test('triggers run once, after the scripts, dependencies first, with the paths that changed', async () => {
  const w = new World({ user: 'ordinary' });
  w.port('a-cache', { depends: 'between', triggers: '/fonts/ # all', trigger: script(logging('a')) });
  w.port('between', { depends: 'z-index' });
  w.theory('theory', 1, {
    'libraries/watching/action': `${EMPTY_PHASES}pkg_trigger() { ${logging('z')}; }`,
    'libraries/watching/triggers': '/fonts/*.ttf',
    'packages/z-index#1/libraries': 'watching',
  });
  await w.ok('i', w.archive('early', '1', { 'fonts/early.ttf': '' }));
  await w.ok('i', 'a-cache');
  expect(takeLog(w)).toEqual(['z: /fonts/early.ttf', 'a: /fonts/ /fonts/early.ttf']);
  expect(w.entry('a-cache', 'cpt.info')).toMatch(/^format 2\n/);
  expect(w.entry('between', 'cpt.info')).toMatch(/^format 1\n/);

  const entry = { 'post-install': script(logging('post-install')) };
  const fonts = [
    w.archive('one', '1', { 'fonts/1.ttf': '', 'fonts-not': '' }, { entry }),
    w.archive('two', '1', { 'fonts/2/$(x).otf': '' }),
  ];
  expect((await w.lines('i', '--dry-run', ...fonts)).slice(2)).toEqual([
    'run the trigger of z-index',
    'run the trigger of a-cache',
  ]);
  await w.ok('i', ...fonts);
  const all = ['z: /fonts/1.ttf', 'a: /fonts/1.ttf /fonts/2/ /fonts/2/$(x).otf'];
  expect(takeLog(w)).toEqual(['post-install:', ...all]);
  await w.ok('rollback');
  expect(takeLog(w)).toEqual(all);
  await w.ok('i', w.archive('elsewhere', '1', { 'usr/x.ttf': '' }));
  await w.ok('r', 'a-cache', 'early');
  expect(takeLog(w)).toEqual(['z: /fonts/early.ttf']);
  await w.ok('rollback');
  expect(takeLog(w)).toEqual(['z: /fonts/early.ttf', 'a: /fonts/ /fonts/early.ttf']);
});

test('a trigger that fails stops nothing else, one that is cut off is owed, and one that is skipped is named', async () => {
  const w = new World();
  const hangs = `cd "$CPT_ROOT"; if rm hang; then : >waiting; sleep 600; fi; ${logging('b')}; echo >>index`;
  await w.ok(
    'i',
    w.archive('a', '1', {}, { entry: triggerEntry('/fonts', 'test ! -e "$CPT_ROOT/fail"') }),
    w.archive('b', '1', { index: '' }, { entry: triggerEntry('/fonts', hangs) }),
  );
  expect(takeLog(w)).toEqual(['b:']);
  w.write({ hang: '' });
  const { child, done } = w.start(['i', w.archive('font', '1', { 'fonts/f': '' })]);
  await until(() => w.has('waiting'));
  child.kill('SIGKILL');
  await done;
  expect((await w.ok('recover')).stderr).toContain('waiting for the trigger of b');
  expect(takeLog(w)).toEqual(['b: /fonts/ /fonts/f']);

  w.write({ fail: '', 'etc/cpt/hooks/say': 'echo "hook $TYPE"' });
  const failed = await w.run('r', 'font');
  expect(failed.status).toBe(1);
  expect(failed.stderr).toMatch(/pkg_trigger\)? failed with status 1[^]*`cpt i a` runs the script again/);
  expect(failed.stdout + failed.stderr).toContain('hook end-remove');
  expect(takeLog(w)).toEqual(['b: /fonts/ /fonts/f']);

  // What a trigger writes into its package's own file is no damage, and no edit.
  expect(await w.ok('verify')).toMatchObject({ stdout: '', stderr: '' });
  expect((await w.ok('rollback', '--skip-scripts')).stderr).toContain('dropped the trigger of b');
  expect(takeLog(w)).toEqual([]);
  await w.ok('rollback', '1');
  expect(w.has('index')).toBe(false);
});

test('a pattern covers what is below its matches, by whichever name the root has for it', () => {
  const w = new World();
  writeFiles(`${w.root}/usr/lib`, {});
  fs.symlinkSync('usr/lib', `${w.root}/lib`);
  const paths = ['/usr/lib/a.so.1', '/usr/lib/modules/6/.x', '/usr/lib/sub/b.so', '/usr/libc++/'];
  for (const [pattern, expected] of Object.entries({
    '/': paths,
    '/*': paths,
    '/usr/lib': paths.slice(0, 3),
    '/usr/lib/*.so*': ['/usr/lib/a.so.1'],
    '/usr/**/*.so': ['/usr/lib/sub/b.so'],
    '/lib/modules/[0-9]': ['/lib/modules/6/.x'],
    '/usr/l?bc++': ['/usr/libc++/'],
    '/usr/li': [],
  }))
    expect(watchedAmong(paths, [pattern], [new Draft(new Root(w.root))]), pattern).toEqual(expected);
});

test('a bad line is an error with its place, and a stray `trigger` only a warning', async () => {
  for (const line of ['usr/lib', '/a /b', '/a/../b', '/a//b', '/a/.']) {
    const recipe = { declarations: () => ({ triggers: splitLines(`\n${line}`, 'triggers') }) };
    expect(() => readTriggers(recipe), line).toThrow(/^triggers:2: /);
  }
  const w = new World();
  w.port('lacking', { triggers: '/usr/lib' });
  w.port('stray', { trigger: 'no program' });
  const { stdout } = await w.run('lint', 'lacking', 'stray');
  expect(stdout).toMatch(/lacking\/triggers:1: .*no trigger to run/);
  expect(stdout).toMatch(/stray\/triggers.*never runs/);
  expect(await w.fails('b', 'lacking')).toContain('triggers:1: the package has no trigger');
  await w.ok('b', 'stray');
});
