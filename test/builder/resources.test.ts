// The compiler cache, and memory.
import fs from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { ALONE, Claim, MemoryBudget } from '../../src/builder/executors/memory-budget.ts';
import { Jobserver } from '../../src/sandbox/jobserver.ts';
import { roomInCgroup } from '../../src/system/memory.ts';
import { Workspace } from '../../src/system/workspace.ts';
import { markedSeconds, processesWith, until, World, writeFiles } from '../support/world.ts';

const report = (w) =>
  Object.fromEntries(
    JSON.parse(fs.readFileSync(w.path('report/report.json'))).packages.map((p) => [p.name, p]),
  );

test('ccache has a cache for each package, and changes no file', async () => {
  const w = new World({ env: { CPT_CCACHE: '1' } });
  // The compiler behind ccache says when it really compiles.
  const spy = '#!/bin/sh\ncase "$*" in *-E*) ;; *) echo compiled >>/tmp/runs ;; esac\nexec gcc "$@"\n';
  const bin = writeFiles(w.path('bin'), { cc: spy });
  const build = `echo 'int f() { return 1; }' >f.c; cc -g -c f.c -o "$1/f.o"; cat /tmp/runs 2>/dev/null || :`;
  w.port('a', { build });
  w.port('b', { build: `${build}; command -v cc >"$1/compiler"` });
  const run = (...args) => w.ok(...args, '--bind', bin, { env: { PATH: `${bin}:${w.env.PATH}` } });
  const archive = () => fs.readFileSync(`${w.cache}/bin/a#1-1.tar.gz`);

  const first = await run('bi', 'a', 'b');
  expect(first.stderr).toContain(
    "b: building again without ccache, since /compiler records the compiler's path",
  );
  expect(w.read('compiler')).toBe(`${bin}/cc\n`);
  expect(fs.readFileSync(`${w.cache}/logs/b-1.log`, 'utf8').match(/compiled/g)).toHaveLength(2);
  expect((await run('b', 'a')).stdout).not.toContain('compiled');
  const cached = archive();
  expect((await run('b', '--check-reproducible', 'a')).stdout.match(/compiled/g)).toHaveLength(1);
  expect(archive()).toEqual(cached);
  await w.ok('clean', '--ccache');
  expect(w.cached('ccache')).toEqual([]);
});

test('peaks are reported, and two known giants do not run together', async () => {
  const w = new World();
  const build = `perl -e 'vec($m, 60e6, 8) = 1; select undef, undef, undef, 0.6'`;
  for (const name of ['a', 'b']) w.port(name, { build });
  writeFiles(w.cache, { peaks: '# format 1\na 70000000 1\nb 70000000 1\n' });
  await w.ok('bulk', '-j2', '--memory', '100M', '--report', 'report');
  const [first, second] = Object.values(report(w)).sort((a, b) => a.start - b.start);
  expect(second.start).toBeGreaterThan(first.start + 0.6);
  expect(first.peakMemory / 1e6).toBeCloseTo(70, -1.5);
  expect(fs.readFileSync(`${w.cache}/peaks`, 'utf8')).toContain(`${first.name} ${first.peakMemory} `);
  expect(fs.readFileSync(w.path('report/index.html'), 'utf8')).toMatch(/Peak memory[^]*\d MB/);
});

test('a build that the kernel killed for memory is named as that, and is tried once more', async () => {
  const w = new World();
  const seconds = markedSeconds(300);
  w.port('a', { build: `sleep ${seconds}` });
  // A stand-in for the kernel's count, in either version of cgroups.
  const count = (kills) =>
    writeFiles(w.path('cgroup'), {
      'memory.events': `oom_kill ${kills}\n`,
      'memory/memory.oom_control': `oom_kill ${kills}\n`,
    });
  const wrap = ['unshare', '-Urm', 'sh', '-c', 'mount --bind "$0" /sys/fs/cgroup && exec "$@"', count(0)];
  const killed = [];
  const kill = async (kills) => {
    const find = () => processesWith(`sleep\0${seconds}`).find((pid) => !killed.includes(pid));
    await until(find);
    killed.push(find());
    count(kills);
    process.kill(killed.at(-1), 'SIGKILL');
  };
  const twice = w.start(['b', 'a'], { wrap }).done;
  await kill(1);
  await kill(2);
  expect((await twice).stderr).toMatch(
    /warning: .*out of memory.*once more, alone\n[^]*error: .*out of memory/,
  );

  const otherwise = w.start(['b', 'a'], { wrap }).done;
  await kill(2);
  expect((await otherwise).stderr).toContain('failed with status 137');
});

test('a small build passes a giant that waits, but not one that is to run alone', async () => {
  const budget = new MemoryBudget(100);
  const [started, ends] = [[], {}];
  const start = (name, peak) =>
    budget.withRoom(
      new Claim(budget, peak),
      () => new Promise((end) => (started.push(name), (ends[name] = end))),
    );
  const all = [
    start('giant', { bytes: 70, jobs: 1 }),
    start('other', { bytes: 70, jobs: 1 }),
    start('small', { bytes: 10, jobs: 1 }),
    start('alone', ALONE),
    start('unknown'),
  ];
  for (const [ending, next] of [
    ['giant', 'small'],
    ['small', 'other'],
    ['other', 'other'],
    ['alone', 'alone'],
    ['unknown', 'unknown'],
  ]) {
    await until(() => started.at(-1) === next);
    ends[ending]();
  }
  await Promise.all(all);
  expect(started).toEqual(['giant', 'small', 'other', 'alone', 'unknown']);
});

test.each([
  [undefined, 7],
  [{ bytes: 120, jobs: 4 }, 2],
  [ALONE, 0],
])('with a last peak of %j, a build gets %i more jobs', async (peak, tokens) => {
  const workspace = new Workspace({ temporary: new World().tmp });
  const jobserver = new Jobserver(7, workspace);
  onTestFinished(() => jobserver.close());
  const read = async ({ descriptor }) => {
    fs.writeSync(descriptor, '.');
    return fs.readSync(descriptor, Buffer.alloc(64)) - 1;
  };
  expect(await jobserver.withPipe(read, new Claim(new MemoryBudget(100), peak))).toBe(tokens);
});

test.each([
  [{ 'memory.max': '1000\n', 'memory.high': 'max\n', 'memory.stat': 'anon 100\nfile 800\nshmem 50\n' }, 850],
  [{ 'memory.max': 'max\n', 'memory.high': '500\n' }, 500],
  [
    { 'memory.limit_in_bytes': '1000\n', 'memory.stat': 'rss 1\nshmem 2\ntotal_rss 100\ntotal_shmem 20\n' },
    880,
  ],
  [{}, Infinity],
])('a cgroup with %j has room for %d', (files, room) => {
  expect(roomInCgroup(writeFiles(new World().path('cgroup'), files))).toBe(room);
});
