import { spawn } from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { bulk, installs } from '../support/bulk.ts';
import { listen } from '../support/servers.ts';
import {
  HOME,
  markedSeconds,
  processesWith,
  script,
  sha256,
  until,
  World,
  writeFiles,
} from '../support/world.ts';

async function freePort() {
  const server = net.createServer();
  const port = await listen(server);
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Redis and two workers, each with a cache of its own and no repository. */
async function farm(w) {
  const port = await freePort();
  const redis = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '', '--dir', w.top]);
  onTestFinished(() => void redis.kill('SIGKILL'));
  let said = '';
  redis.stdout.on('data', (chunk) => (said += chunk));
  await until(() => said.includes('Ready to accept'));

  const queue = ['--queue', `redis://127.0.0.1:${port}`];
  const workers = [1, 2].map((n) =>
    w.start(['worker', ...queue, '--store', w.path('store')], {
      env: { CPT_CACHE: w.path(`worker-${n}`), CPT_PATH: w.tmp },
    }),
  );
  await until(() => workers.every(({ result }) => result.stderr.includes('ready')));
  return { queue, workers, busyWith: (name) => workers.find(({ result }) => result.stdout.includes(name)) };
}

test('workers build the same archives as one machine does, and report failures', async () => {
  const w = new World({ env: { CFLAGS: '-Omine' } });
  const { queue, workers } = await farm(w);
  for (const name of ['a', 'b'])
    w.port(name, {
      sources: 'x\nsrc',
      x: name,
      'src/y': 'y',
      checksums: `${sha256(name)}  x`,
      build: `sleep 1; ${installs(name, '$(cat x y) $CFLAGS')}`,
    });
  w.port('top', { depends: 'a\nb', build: 'cat /usr/share/cpt-test/* > "$1/all"' });
  w.port('bad', { build: 'echo the cause; false' });
  w.port('above', { depends: 'bad' });

  const { statuses, stderr } = await bulk(w, ...queue);
  expect(statuses).toEqual({ a: 'built', b: 'built', top: 'built', bad: 'failed', above: 'skipped' });
  expect([stderr, fs.readFileSync(w.path('report/logs/bad-1.log'), 'utf8')]).toEqual([
    expect.stringContaining('the cause'),
    'the cause\n',
  ]);
  expect(workers.map(({ result }) => result.stderr.includes('built in'))).toEqual([true, true]);
  await w.ok('i', 'top');
  expect(w.read('all')).toBe('ay -Omine\nby -Omine\n');

  await w.ok('bulk', 'top', { env: { CPT_CACHE: w.path('local') } });
  expect(fs.readFileSync(w.path('local/cpt/bin/top#1-1.tar.gz'))).toEqual(
    fs.readFileSync(`${w.cache}/bin/top#1-1.tar.gz`),
  );
  workers[0].child.kill('SIGTERM');
  expect((await workers[0].done).status).toBe(143);
});

test('a worker that is killed mid-build loses nothing, and a restarted bulk picks up', async () => {
  const w = new World();
  const { queue, busyWith } = await farm(w);
  const marker = markedSeconds(2);
  w.port('first');
  w.port('slow', { depends: 'first', build: `echo SLOW; sleep ${marker}` });
  w.port('last', { depends: 'slow' });
  const run = w.start(['bulk', ...queue]);
  await until(() => busyWith('SLOW'));
  busyWith('SLOW').child.kill('SIGKILL');
  run.child.kill('SIGKILL');
  await until(() => processesWith(marker).length === 0);
  expect((await bulk(w, ...queue)).statuses).toEqual({ first: 'cached', slow: 'built', last: 'built' });
});

test('a queue that is not there is an error, and one machine never loads BullMQ', async () => {
  const w = new World();
  const closed = `127.0.0.1:${await freePort()}`;
  w.port('a');
  expect(await w.fails('bulk', '--queue', `redis://:secret@${closed}`)).toMatch(
    /cannot reach the queue redis:\/\/:\*\*\*@.*ECONNREFUSED/,
  );

  const bare = w.path('bare');
  for (const name of ['dist', 'libexec', 'package.json'])
    fs.cpSync(`${HOME}/${name}`, `${bare}/${name}`, { recursive: true });
  const wrap = ['sh', '-c', `node=$1; shift 2; exec "$node" ${bare}/dist/cpt.cjs "$@"`, 'sh'];
  expect((await w.run('bulk', '--queue', `redis://${closed}`, { wrap })).stderr).toContain(
    'needs the optional package bullmq',
  );
  await w.ok('bulk', { wrap });
});

test("bulk warns once of a worker's toolchain that is not its own", async () => {
  const w = new World();
  const { queue } = await farm(w);
  for (const name of ['a', 'b']) w.port(name);
  expect((await w.ok('bulk', ...queue)).stderr).not.toContain('warning');
  const PATH = `${writeFiles(w.path('bin'), { cc: script('exec /usr/bin/cc "$@"') })}:${w.env.PATH}`;
  const { stderr } = await w.ok('bulk', ...queue, { env: { PATH } });
  expect(stderr.match(/warning: the worker that built [ab] has another toolchain/g)).toHaveLength(1);
});

test('what would not reach the workers is refused, and not cached as if it had', async () => {
  const w = new World();
  const { queue } = await farm(w);
  w.port('a');
  expect(await w.fails('bulk', ...queue, '--base', '/')).toContain('only bulk has --base');
  expect(w.cached('bin')).toEqual([]);
  expect(await w.run('bulk', ...queue, '--bind', w.repo)).toMatchObject({ status: 2 });
});
