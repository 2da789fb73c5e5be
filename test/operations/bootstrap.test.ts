import fs from 'node:fs';
import { expect, test } from 'vitest';
import { toySystem } from '../support/toy-system.ts';
import { interfering, snapshot, World, writeFiles } from '../support/world.ts';

const builtIn = (stderr) =>
  Array.from(stderr.matchAll(/^-> (\w+)#\S+ building/gm), ([, name]) => name).sort();

test('an ordinary user gets a root that only its own stages made, and goes on after a failure or a kill', async () => {
  const w = new World({ user: 'ordinary', env: { CC: 'false', CFLAGS: '-Ouser', CPT_PROVIDED: 'gcc' } });
  const system = toySystem(w);
  const dir = w.path('new');
  const hello = (text) => writeFiles(`${system}/packages/hello#1`, { action: text });
  const sound = fs.readFileSync(`${system}/packages/hello#1/action`, 'utf8');

  hello('src_make() { die no luck; }\n');
  const failed = await w.fails('bootstrap', dir);
  expect(failed).toMatch(/6 builds to do, which take about \d+ min\n/);
  expect(failed).toMatch(/stage 1 of 3[^]*stage 2 of 3[^]*error: stage 3 of 3: hello#1::system: src_make/);
  expect(fs.readFileSync(/log: +(\S+)/.exec(failed)[1], 'utf8')).toContain('no luck');
  expect(fs.existsSync(dir)).toBe(false);

  hello(sound);
  expect(await w.lines('bootstrap', '--dry-run', dir)).toEqual([
    'stage 1 of 3: done',
    'stage 2 of 3: done',
    'stage 3 of 3: hello',
  ]);
  const killed = await w.run('bootstrap', dir, interfering('kill', '/hello', { CPT_ROOT: dir }));
  expect([killed.signal, builtIn(killed.stderr)]).toEqual(['SIGKILL', ['hello']]);
  expect(builtIn((await w.ok('bootstrap', dir)).stderr)).toEqual([]);

  // The toy compiler prints its own ancestry, and the rest is what the build could see.
  expect(fs.readFileSync(`${dir}/hello`, 'utf8')).toBe('gcc, built by cross\n-Ouser cc\nno host\nno cross\n');
  expect(await w.lines('l', '--root', dir)).toEqual([
    'baselayout 1 1',
    'gcc 1 1',
    'gcc-runtime 1 1',
    'hello 1 1',
  ]);
  expect(await w.lines('history', '--root', dir)).toHaveLength(1);
  expect(snapshot(w.root)).toEqual({});

  // These differ by design, since their compiler's ancestry is longer now.
  const before = snapshot(dir);
  const differs = await w.fails('bootstrap', '--check', dir);
  expect(builtIn(differs)).toEqual(['baselayout', 'gcc', 'hello']);
  expect(differs).toMatch(/these differ:\n +gcc: \/bin\/cc\n +hello: \/hello\n +hint/);
  expect(snapshot(dir)).toEqual(before);
});

test('named packages come on top of the first base, and a check that finds nothing says so', async () => {
  const w = new World();
  toySystem(w, { remembersCompiler: false });
  w.port('mine', { build: 'cc >"$1/mine"' });
  const { stderr } = await w.ok('bootstrap', '--check', w.root, 'mine');
  expect(stderr).toContain('all 4 packages are the same');
  expect([w.read('mine'), w.has('hello')]).toEqual(['gcc\n', false]);

  // Only there is the bundled repository searched unasked.
  const order = (...args) => w.run('order', ...args, { env: { CPT_PATH: '' } });
  expect((await order('musl')).stdout).toBe('baselayout\nmusl\n');
  expect((await order('--root', w.tmp, 'musl')).stderr).toContain('searched: base, core, examples\n');
  expect((await order('--root', w.tmp, 'musl::system')).stdout).toBe('baselayout\nmusl\n');

  // A tree over it takes what it has from there, and not from that repository's recipes.
  w.port('needy', { build: 'cc >"$1/needy"', depends: 'gcc\n' });
  const over = ['--root', w.tmp, '--base', w.root, { env: { CPT_PATH: w.repo } }];
  expect((await w.ok('bulk', '--dry-run', 'needy', ...over)).stdout.match(/\w+#/g)).toEqual(['needy#']);

  // Another machine takes what was published, by the keys that its own root trusts.
  const key = (await w.ok('keygen')).stdout.trim();
  await w.ok('publish', w.path('public'), { env: { CPT_CACHE: `${w.cache}/bootstrap/stage1` } });
  await w.ok('publish', w.path('public'));
  w.write({ 'etc/cpt/keys/ours.pub': fs.readFileSync(key, 'utf8') });
  const env = { CPT_CACHE: w.path('other'), CPT_BINARY_CACHE: w.path('public') };
  const second = await w.ok('bootstrap', w.path('second'), 'mine', { env });
  expect(builtIn(second.stderr)).toEqual(['baselayout', 'gcc']);
  expect(second.stderr).not.toMatch(/stage 3 of 3[^]* building/);

  await w.ok('clean', '--archives');
  expect(fs.existsSync(`${w.cache}/bootstrap`)).toBe(false);
});

test('what would fail later is refused before any build', async () => {
  const w = new World();
  const outline = `${toySystem(w)}/bootstrap`;
  const text = fs.readFileSync(outline, 'utf8');
  const refusal = (line, ...args) => {
    fs.writeFileSync(outline, text + line);
    return w.fails('bootstrap', ...args, w.root);
  };
  expect(await refusal('host sh nonesuch\n')).toContain('programs that the host lacks: nonesuch\n');
  expect(await refusal('space cache 900T\n')).toMatch(/needs .* is free\n.*CPT_CACHE/);
  expect(await refusal('stage4 gcc\n')).toMatch(/bootstrap:\d+: cannot read "stage4 gcc"/);
  expect((await w.run('bootstrap', '--no-sandbox', w.root)).stderr).toContain(
    'cannot do without the sandbox',
  );
  w.write({ 'var/db/precious': '' });
  expect(await refusal('', '-f')).toContain('holds /var/db/precious, and is no earlier bootstrap');
  expect(w.cached('')).toEqual([]);
});
