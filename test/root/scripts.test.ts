import fs from 'node:fs';
import { expect, test } from 'vitest';
import { script, until, World } from '../support/world.ts';

test('a post-install that hangs is named when it runs again, and can be dropped', async () => {
  const w = new World();
  const entry = { 'post-install': script(': > "$CPT_ROOT/waiting"; sleep 600') };
  const first = w.start(['i', w.archive('a', '1', {}, { entry })]);
  await until(() => w.has('waiting'));
  first.child.kill('SIGKILL');
  await first.done;
  const other = w.archive('b', '1', {});
  const second = w.start(['i', other]);
  await until(() => /script of a;.*cpt recover --skip-scripts/.test(second.result.stderr));
  second.child.kill('SIGINT');
  await second.done;
  expect((await w.ok('recover', '--skip-scripts')).stderr).toContain('dropped the post-install script of a');
  expect((await w.ok('i', other)).stderr).not.toContain('post-install');
});

test('what post-install makes of its own files is recorded, kept by an upgrade, and rolled back', async () => {
  const w = new World();
  const body = `cd "$CPT_ROOT"; chmod 4750 su; chmod 600 etc/key; echo made >> index; [ -e once ] || chmod 700 data; : > once`;
  const version = (n) =>
    w.archive(
      'a',
      n,
      { su: n, index: n, 'etc/key': n, 'data/': { mode: 0o750 } },
      { entry: { 'post-install': script(body) } },
    );
  await w.ok('i', version('1'));
  const first = w.snapshot();
  expect(await w.lines('verify')).toEqual([]);
  await w.ok('i', version('2'));
  expect(w.snapshot()).toMatchObject({ '/su': '4750 2', '/etc/key': '600 2', '/data': 'directory 700' });
  expect(await w.lines('verify')).toEqual([]);
  await w.ok('rollback');
  expect(w.snapshot()).toEqual(first);
  fs.chmodSync(`${w.root}/su`, 0o644);
  expect((await w.run('verify')).stdout).toBe('a: /su: mode changed\n');
});
