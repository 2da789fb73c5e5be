import fs from 'node:fs';
import { expect, test } from 'vitest';
import { Root } from '../../src/root/database/root.ts';
import { withLock } from '../../src/root/transaction/lock.ts';
import { interfering, script, until, World } from '../support/world.ts';

/** A cpt that holds the lock and cannot run at all, which is worse than any busy main thread. */
async function frozenWriter(w) {
  const writer = w.start(['i', w.archive('first', '1', { first: '' })], interfering('stop', '/first'));
  await until(() => /\) T /.test(fs.readFileSync(`/proc/${writer.child.pid}/stat`, 'utf8')));
  return writer;
}

test('a second writer waits and says for whom, however old the lock looks; queries and builds go on', async () => {
  const w = new World();
  const first = await frozenWriter(w);
  fs.utimesSync(`${w.root}/var/db/cpt/lock`, 0, 0);
  const second = w.start(['i', w.archive('second', '1', { second: '' })]);
  await until(() => second.result.stderr.includes(`waiting for process ${first.child.pid} (cpt i `));

  w.port('port');
  await w.ok('b', 'port');
  expect((await w.ok('l')).stderr).toContain('is changing the root');
  expect(w.has('second')).toBe(false);
  first.child.kill('SIGCONT');
  expect([(await first.done).status, (await second.done).status]).toEqual([0, 0]);
  expect(await w.lines('l')).toEqual(['first 1 1', 'second 1 1']);
});

test('a dead holder makes nobody wait, also in a root with a very long path', async () => {
  const w = new World();
  w.root = w.env.CPT_ROOT = w.path('long'.repeat(40));
  const first = await frozenWriter(w);
  first.child.kill('SIGKILL');
  await first.done;
  expect((await w.ok('i', w.archive('second', '1', {}))).stderr).not.toContain('waiting');
  expect(fs.readdirSync(`${w.root}/var/db/cpt`)).toEqual(['history', 'installed']);
});

test('Ctrl-C ends the wait and leaves the lock to its holder', async () => {
  const w = new World();
  const first = await frozenWriter(w);
  const second = w.start(['r', 'first']);
  await until(() => second.result.stderr.includes('waiting'));
  second.child.kill('SIGINT');
  expect((await second.done).status).toBe(130);
  expect(fs.readdirSync(`${w.root}/var/db/cpt/lock`)).toEqual([
    expect.stringMatching(`^${first.child.pid}-`),
  ]);
});

test('eight writers at once, after a dead one, leave a correct database', async () => {
  const w = new World({ env: { CPT_HISTORY: '20' } });
  const dead = await frozenWriter(w);
  dead.child.kill('SIGKILL');
  await dead.done;
  const names = [...'abcdefgh'];
  const archives = names.map((name) =>
    w.archive(name, '1', { [`usr/${name}`]: name, 'usr/contested': name }),
  );
  await Promise.all(archives.map((archive) => w.ok('i', archive)));
  expect(await w.lines('l')).toEqual(names.map((name) => `${name} 1 1`));
  expect([await w.lines('a'), await w.lines('history')].map((lines) => lines.length)).toEqual([7, 8]);
  await w.ok('verify');
});

test('two writers in one process take turns, and leave its environment alone', async () => {
  const w = new World();
  const environment = { ...process.env };
  const events = [];
  const write = (name) =>
    withLock(
      new Root(w.root),
      ({ type }) => events.push(type),
      async () => {
        events.push(`${name} starts`);
        await until(() => events.includes('lock-waiting'));
        expect({ ...process.env }).toEqual(environment);
        events.push(`${name} ends`);
      },
    );
  const first = write('first');
  await until(() => events.length);
  await Promise.all([first, write('second')]);
  expect(events).toEqual(['first starts', 'lock-waiting', 'first ends', 'second starts', 'second ends']);
  expect(w.has('var/db/cpt/lock')).toBe(false);
});

test("what a transaction makes does not depend on the process's umask", async () => {
  const modes = async (umask) => {
    const w = new World();
    // As in a program that uses the library, where nothing resets it.
    const node = ['--import', `data:text/javascript,process.umask(${umask});process.umask=()=>${umask}`];
    const archive = w.archive(
      'a',
      '1',
      { 'usr/x': '', 'etc/x': '' },
      { entry: { 'post-install': script(':') } },
    );
    await w.ok('i', archive, w.archive('b', '1', { 'usr/x': '' }), { node });
    const paths = fs.readdirSync(w.root, { recursive: true }).sort();
    return paths.map((path) => `${path} ${fs.lstatSync(`${w.root}/${path}`).mode.toString(8)}`);
  };
  const usual = await modes(0o022);
  for (const umask of [0o077, 0]) expect(await modes(umask)).toEqual(usual);
});
