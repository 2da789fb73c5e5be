import fs from 'node:fs';
import { Spec, Validation } from '@cyclonedx/cyclonedx-library';
import { expect, test } from 'vitest';
import { bulk, installs } from '../support/bulk.ts';
import { serve } from '../support/servers.ts';
import { shell } from '../support/shell.ts';
import { sha256, World, writeFiles } from '../support/world.ts';

async function published() {
  const builder = new World();
  const ports = (version = 1) => {
    builder.port('tool');
    builder.port('lib+', { version: `${version} 1`, depends: 'tool make', build: installs('lib', version) });
    builder.port('app', { depends: 'lib+', build: `echo BUILDING; ${installs('app')}` });
  };
  const site = builder.path('site');
  const publish = async (version) => {
    ports(version);
    await builder.ok('bulk');
    await builder.ok('publish', site);
  };
  const [publicKey] = await builder.lines('keygen');
  await publish(1);
  const files = new Proxy(
    {},
    { get: (_, path) => (fs.existsSync(site + path) ? fs.readFileSync(site + path) : undefined) },
  );

  // The client has no compiler and no sandbox.
  const client = new World({
    env: { CPT_PATH: builder.repo, CPT_BINARY_CACHE: (await serve(files)).url, CPT_PROMPT: '' },
  });
  shell(client, 'bin', 'ln -s "$(command -v sync)" .');
  client.env.PATH = client.path('bin');
  client.write({ 'etc/cpt/keys/builder.pub': fs.readFileSync(publicKey) });
  return { builder, client, site, publish };
}

test('install, update and bulk take published archives, and build nothing', async () => {
  const { client, publish } = await published();
  await client.ok('i', 'app');
  expect([await client.lines('l'), client.cached('bin')]).toEqual([
    ['app 1 1', 'lib+ 1 1'],
    ['app#1-1.tar.gz', 'lib+#1-1.tar.gz'],
  ]);
  await publish(2);
  await client.ok('u', '-y');
  expect(client.read('usr/share/cpt-test/lib')).toBe('2\n');
  expect((await bulk(client)).statuses).toEqual({ tool: 'cached', 'lib+': 'cached', app: 'cached' });
  // Its toolchain is not the publisher's, since it has none.
  await client.ok('u', '--rebuild', '-y');
  expect((await client.ok('u', '--rebuild')).stderr).toContain('everything is up to date');
});

test('an archive of another recipe or other variables is not taken, and a cache that is away costs a build', async () => {
  const { builder, client } = await published();
  client.env.PATH = builder.env.PATH;
  expect(Object.keys((await bulk(client, { env: { CFLAGS: '-O9' } })).built)).toHaveLength(3);
  builder.port('app', { build: 'echo EDITED' });
  expect((await client.ok('i', '-y', 'app')).stdout).toBe('EDITED\n');
  builder.port('app', { build: 'echo AGAIN' });
  const away = await client.ok('i', '-y', 'app', { env: { CPT_BINARY_CACHE: client.path('absent') } });
  expect(away).toMatchObject({
    stdout: 'AGAIN\n',
    stderr: expect.stringContaining('warning: the binary cache'),
  });
});

test('a bad signature, a changed archive and an older index are refused', async () => {
  const { client, site, publish } = await published();
  const first = fs.readFileSync(`${site}/index.json`, 'utf8');
  const refusal = async () => {
    const error = await client.fails('i', '-y', 'app');
    expect([client.cached('bin'), client.has('usr')]).toEqual([[], false]);
    return error;
  };
  const stranger = new World();
  const [otherKey] = await stranger.lines('keygen');
  stranger.port('app');
  await stranger.ok('b', 'app');
  expect(await stranger.fails('publish', site)).toContain('bad signature');
  expect(await stranger.fails('keygen')).toContain('never overwritten');
  expect(fs.statSync(otherKey.replace('.pub', '.key')).mode & 0o777).toBe(0o600);
  await stranger.ok('publish', 'site');

  for (const text of [
    first.replace('"release": "1"', '"release": "2"'),
    fs.readFileSync(stranger.path('site/index.json')),
    'null',
    '<html>',
  ]) {
    writeFiles(site, { 'index.json': text });
    expect(await refusal()).toContain('bad signature');
  }
  writeFiles(site, { 'index.json': first });
  await publish(1);
  for (const name of fs.readdirSync(`${site}/archives`)) fs.appendFileSync(`${site}/archives/${name}`, '\0');
  expect(await refusal()).toContain('not the archive that was signed');
  writeFiles(site, { 'index.json': first });
  expect(await refusal()).toContain('older than one already seen');
});

test('sbom is valid CycloneDX, for a recipe, an installed package and the root', async () => {
  const w = new World();
  writeFiles(w.top, { source: 'x' });
  w.port('lib+', {
    sources: `file://${w.path('source')}`,
    checksums: `${sha256('x')}  source`,
    meta: 'description: "Quoted"\nlicense: our own\nhomepage: not a url',
  });
  w.port('app', { depends: 'lib+\ntool make' });
  w.port('tool');
  const validator = new Validation.JsonStrictValidator(Spec.Version.v1dot6);
  const bill = async (...args) => {
    const { stdout } = await w.ok('sbom', ...args);
    expect(await validator.validate(stdout)).toBeNull();
    return JSON.parse(stdout);
  };
  expect(await validator.validate('{"bomFormat":"other"}')).not.toBeNull();
  const ofRecipe = await bill('app');
  expect(ofRecipe.dependencies.at(-1)).toEqual({
    ref: 'pkg:generic/app@1-1',
    dependsOn: ['pkg:generic/lib%2B@1-1'],
  });
  expect(ofRecipe.components[0].externalReferences).toMatchObject([
    { hashes: [{ alg: 'SHA-256', content: sha256('x') }] },
  ]);
  await w.ok('i', 'app', 'tool');
  expect(await bill('app')).toEqual(ofRecipe);
  expect((await bill()).components.map(({ name }) => name)).toEqual(['app', 'lib+', 'tool']);
});
