import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { copy, mixedTransaction } from '../support/mixed-transaction.ts';
import { HOME, interfering, script, snapshot, until, USERS, World, writeFiles } from '../support/world.ts';

/** Which of the two states the root is in. Any other fails, and shows the difference. */
function stateOf(w, { before, after }) {
  const now = snapshot(w.root);
  const telling = Object.keys(after).find((path) => after[path] !== before[path]);
  const isNew = now[telling] === after[telling];
  expect(now).toEqual(isNew ? after : before);
  return isNew ? 'new' : 'old';
}

/** Stops the command at every step, and the recovery from each at every step, until no new state appears. */
async function exploreStops(w, args, states) {
  const [store, outcomes] = ['states', 'outcomes'].map((name) => writeFiles(w.path(name), {}));
  const copying = interfering('copy', '', { STEP_STORE: store, STEP_OUTCOMES: outcomes });
  await w.ok(...args, copying);
  await w.ok({ ...copying, node: [`${HOME}/explore.js`] });
  const roots = fs.readdirSync(outcomes).map((name) => `${outcomes}/${name}`);
  for (const root of roots) expect(fs.readdirSync(`${root}/var/db/cpt`)).not.toContain('journal');
  return {
    stops: fs.readdirSync(store).length,
    outcomes: new Set(roots.map((root) => stateOf({ root }, states))),
  };
}

test.each(USERS)(
  'as %s, stopped at any step of an upgrade, and at any step of the recovery, the root comes out old or new',
  async (user) => {
    const w = new World({ user, env: { CPT_HISTORY: '1' } });
    const mixed = await mixedTransaction(w);
    const { stops, outcomes } = await exploreStops(w, ['i', mixed.upgrade], mixed);
    expect(outcomes).toEqual(new Set(['old', 'new']));
    expect(stops).toBeGreaterThan(mixed.steps);
    // At no stop is there a set-gid program, wherever it lies, of another group than its own or of one without a name.
    const stopped = w.path('states');
    const found = execFileSync('find', [stopped, '-type', 'f', '-perm', '/6000', '-printf', '%G %P\n'], {
      encoding: 'utf8',
    });
    const programs = found
      .split('\n')
      .slice(0, -1)
      .map((line) => line.split(' '));
    expect(programs.length > 0).toBe(user === 'root');
    for (const [gid, path] of programs) {
      const version = fs.readFileSync(`${stopped}/${path}`, 'utf8');
      expect(gid, path).toBe(`6${version}`);
      if (!path.includes('/history/'))
        expect(fs.readFileSync(`${stopped}/${path.split('/')[0]}/etc/group`, 'utf8')).toContain(
          `v${version}:x:${gid}:`,
        );
    }
  },
  600_000,
);

test('so it does when a .new file is taken', async () => {
  const w = new World({ env: { CPT_HISTORY: '1' } });
  await w.ok('i', w.archive('a', '1', { 'etc/file': '1' }));
  w.write({ 'etc/file': 'mine' });
  await w.ok('i', w.archive('a', '2', { 'etc/file': '2' }));
  const before = w.snapshot();
  const after = { ...before, '/etc/file': '644 2' };
  for (const path of ['/etc/file.new', '/var/db/cpt/shipped/base>etc>file']) delete after[path];
  const { outcomes } = await exploreStops(w, ['etc', 'take'], { before, after });
  expect(outcomes).toEqual(new Set(['old', 'new']));
});

test('a step that fails, whichever it is, leaves the old state or the new', async () => {
  const w = new World();
  const mixed = await mixedTransaction(w);
  for (let at = 1; at <= mixed.steps; at++) {
    mixed.reset();
    const { status, stderr } = await w.run('i', mixed.upgrade, interfering('fail', at));
    expect(stderr, `step ${at}`).toContain('i/o error');
    const isMade = status === 0 || /the change is made|running the trigger/.test(stderr);
    if (isMade) await w.ok('recover');
    expect(stateOf(w, mixed), stderr).toBe(isMade ? 'new' : 'old');
  }
}, 600_000);

test.each(['rollback', 'remove', 'swap'])(
  'a real SIGKILL during a %s is recovered from by the next command',
  async (kind) => {
    const w = new World();
    await w.ok('i', (await mixedTransaction(w)).upgrade);
    const args = { rollback: ['rollback'], remove: ['r', 'other'], swap: ['a', 'a', '/usr/contested'] }[kind];
    const [before, saved] = [w.snapshot(), w.path('saved')];
    copy(w.root, saved);
    const steps = Number((await w.ok(...args, interfering('count'))).stdout);
    const after = w.snapshot();
    for (let at = steps; at > 0; at -= Math.ceil(steps / 15)) {
      copy(saved, w.root);
      expect((await w.run(...args, interfering('kill', at))).signal).toBe('SIGKILL');
      expect(await w.fails('r', 'absent')).toContain('absent is not installed');
      expect([before, after]).toContainEqual(w.snapshot());
    }
  },
);

test('SIGKILL at random moments of an upgrade of 1,500 files never leaves a mix', async () => {
  const w = new World();
  const version = (n) =>
    w.archive(
      'big',
      n,
      Object.fromEntries(Array.from({ length: 1500 }, (_, i) => [`usr/d${i % 30}/f${i}`, n])),
    );
  const archives = { 1: version('1'), 2: version('2') };
  const states = {};
  for (const n of [2, 1]) {
    await w.ok('i', archives[n]);
    states[n] = w.snapshot();
  }
  const journal = () => w.has('var/db/cpt/journal');
  let midway = 0;
  for (let round = 0, n = 1; round < 12; round++) {
    const { child, done } = w.start(['i', archives[3 - n]]);
    while (!journal() && child.exitCode === null) await sleep(0);
    await sleep(2 * round);
    child.kill('SIGKILL');
    await done;
    midway += Number(journal());
    await w.ok('recover');
    n = Number(w.read('usr/d0/f0'));
    expect(w.snapshot()).toEqual(states[n]);
  }
  expect(midway).toBeGreaterThan(0);
});

test('a query warns of an unfinished journal, and the next writer says what it did', async () => {
  const w = new World();
  const { upgrade, after } = await mixedTransaction(w);
  await w.run('i', upgrade, interfering('kill', '/usr/replaced'));
  const half = w.snapshot();
  for (const query of ['l', 'history', 'a'])
    expect((await w.ok(query)).stderr).toMatch(/^warning: a transaction was interrupted/);
  expect(await w.lines('recover', '--dry-run')).toEqual(['roll back the interrupted transaction']);
  expect(w.snapshot()).toEqual(half);
  expect((await w.ok('i', upgrade)).stderr).toContain(
    'recovered: rolled back the interrupted transaction `install a`',
  );
  expect(w.snapshot()).toEqual(after);
  expect((await w.ok('l')).stderr).toBe('');
});

test('killed between the merge and post-install, the script runs at recovery, and once', async () => {
  const w = new World();
  const body =
    'test -e "$CPT_ROOT/go" || { : > "$CPT_ROOT/waiting"; sleep 600; }; echo ran >> "$CPT_ROOT/log"';
  const { child, done } = w.start(
    ['i', w.archive('a', '1', {}, { entry: { 'post-install': script(body) } })],
    { env: { CPT_HISTORY: '0' } },
  );
  await until(() => w.has('waiting'));
  child.kill('SIGKILL');
  await done;
  w.write({ go: '' });
  expect(await w.ok('l')).toMatchObject({ stdout: 'a 1 1\n', stderr: expect.stringContaining('still owed') });
  expect((await w.ok('i', w.archive('b', '1', {}))).stderr).toContain('still owed by a');
  await w.ok('recover');
  expect(w.read('log')).toBe('ran\n');
});

test('the syncs come in the order that a power cut needs, and are few', async () => {
  const w = new World();
  const { upgrade } = await mixedTransaction(w);
  const trace = await w.lines('i', upgrade, interfering('trace'));
  const outline = trace
    .filter((line) => /^(rename|f?sync)/.test(line))
    .map((line) => (/^renameSync .*\/(journal|summary)$|^f?sync/.test(line) ? line : 'step'));
  expect(outline.filter((line, i) => line !== outline[i - 1])).toEqual([
    // For the new account: the list of those that cpt has added, and then the table.
    ...['/var/db/cpt', '/etc'].flatMap((directory) => [
      expect.stringMatching(/^fsyncSync .*\/files\//),
      'step',
      `fsyncSync ${directory}`,
    ]),
    'sync -f',
    'renameSync /var/db/cpt/journal',
    'fsyncSync /var/db/cpt',
    'step',
    'sync -f',
    'renameSync /var/db/cpt/history/2/summary',
    'fsyncSync /var/db/cpt/history/2',
    'fsyncSync /var/db/cpt',
    // For what the trigger wrote.
    'sync -f',
  ]);
});

test('without a sync program, each file and directory is synced by itself', async () => {
  const w = new World();
  const trace = await w.lines(
    'i',
    w.archive('a', '1', { 'usr/file': '' }),
    interfering('trace', '', { PATH: w.tmp }),
  );
  const journalAt = trace.indexOf('renameSync /var/db/cpt/journal');
  expect(trace.slice(0, journalAt)).toContain('fsyncSync /var/db/cpt/history/1/files/1/file');
  expect(trace.slice(journalAt)).toContain('fsyncSync /usr');
});
