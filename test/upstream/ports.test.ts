import fs from 'node:fs';
import { expect, test } from 'vitest';
import { commitAll, shell } from '../support/shell.ts';
import { EMPTY_PHASES, sha256, snapshot, World, writeFiles } from '../support/world.ts';
import { findings, forge, reply } from './forge.ts';

const read = (directory, name) => fs.readFileSync(`${directory}/${name}`, 'utf8');

/** What git asks a plain web server for. */
function serveTags(site, repository, tags) {
  site.routes[`${repository}/info/refs?service=git-upload-pack`] = tags
    .map((tag) => `${'a'.repeat(40)}\trefs/tags/${tag}\n`)
    .join('');
}

test.each([
  ['1.9', '/o/r', '/archive/refs/tags/v1.9.tar.gz', 'v1.9 v1.10 v2.0-rc1 v2.0b1 20100101 docs-3.0', '1.10'],
  ['2.6.3', '/o/r', '/archive/R_2_6_3/r.tar.gz', 'R_2_6_3 R_2_7_0', '2.7.0'],
  ['4.1', '/~o/r', '/archive/4.1-stable.tar.gz', '4.2-stable 4.3-beta', '4.2'],
  ['1.0', '/a/b/r', '/-/archive/1.0/r-1.0.tar.gz', '1.0 1.0a', '1.0a'],
  ['6.9', '/scm/r.git', '/snapshot/r-6.9.tar.gz', 'v6.9 v6.10', '6.10'],
  ['14', '/o/r', '/releases/download/14/r.tgz', '9 14 15', '15'],
  ['1.1', '/o/r', '/archive/refs/tags/pkg%401.1.tar.gz', 'pkg@1.1 pkg@1.2 other@3.0', '1.2'],
])('%s at %s%s follows its tags', async (version, repository, path, tags, expected) => {
  const w = new World();
  const site = await forge(w);
  serveTags(site, repository, tags.split(' '));
  w.port('tool', { version: `${version} 1`, sources: site.url + repository + path });
  expect(await w.lines('outdated')).toEqual([`tool ${version} -> ${expected}`]);
});

test('an attached file follows releases, and the API lists tags where git cannot', async () => {
  const w = new World();
  const hub = await forge(w, 'GITHUB_API_URL');
  w.port('a', { version: '1.0 1', sources: `${hub.url}/o/a/releases/download/v1.0/a-1.0.tgz` });
  w.port('b', { version: '1.0 1', sources: `${hub.url}/o/b/archive/v1.0.tar.gz` });
  const next = (path) => ({ link: `<${path}>; rel="next"` });
  hub.routes['/repos/o/a/releases?per_page=100'] = reply(
    [{ tag_name: 'v3.0', prerelease: true }, { tag_name: 'v1.0.1' }],
    200,
    next('/a2'),
  );
  hub.routes['/a2'] = reply([{ tag_name: 'v2.0' }, { tag_name: 'v1.0' }], 200, next('/never'));
  hub.routes['/repos/o/b/tags?per_page=100'] = reply([{ name: 'v1.0' }], 200, next('/b2'));
  hub.routes['/b2'] = reply([{ name: 'v1.1' }]);
  expect(await w.lines('outdated')).toEqual(['a 1.0 -> 2.0', 'b 1.0 -> 1.1']);
});

test('a git source moves to the new tag, which has to exist', async () => {
  const w = new World();
  const repository = commitAll(w, 'lib-1.0');
  shell(w, 'lib-1.0', 'git tag 1.0; git tag -a v1.1 -m new');
  const port = w.port('tool', { version: '1.0 2', sources: `git+${repository}#1.0\n` });
  w.port('head', { version: 'git 1', sources: `git+${repository}\n` });
  expect((await findings(w)).map(({ status }) => status)).toEqual(['untracked', 'outdated']);
  expect(await w.fails('bump', 'tool', '7')).toContain('has no tag 7');
  await w.ok('bump', { cwd: port });
  expect([read(port, 'version'), read(port, 'sources')]).toEqual(['1.1 1\n', `git+${repository}#v1.1\n`]);
  expect(fs.readdirSync(port)).toEqual(['build', 'sources', 'version']);
});

async function plainPort(dialect = 'sha256') {
  const w = new World();
  const site = await forge(w);
  const sources = (series, version) =>
    `# since 1.2.3\r\n${site.url}/v${series}/t-${version}.tgz   dir  # main\r\n${site.url}/lib-11.2.3.tgz\r\nfix-1.2.3.patch\r\n`;
  Object.assign(site.routes, {
    '/v1.2/t-1.2.3.tgz': 'old',
    '/v1.3/t-1.3.0.tgz': 'new',
    '/lib-11.2.3.tgz': 'lib',
  });
  const port = w.port('tool', {
    version: '1.2.3  4',
    sources: sources('1.2', '1.2.3'),
    'fix-1.2.3.patch': 'fix',
    build: 'cd t-1.2.3',
  });
  await w.ok('c', '--dialect', dialect, 'tool');
  return { w, site, port, sources };
}

test.each(['sha256', 'blake3', 'kiss'])('a port keeps its layout and its %s checksums', async (dialect) => {
  const { w, port, sources } = await plainPort(dialect);
  const before = `# checked\n${read(port, 'checksums')}`;
  writeFiles(port, { checksums: before });
  const { stdout, stderr } = await w.ok('bump', 'tool', '1.3.0');
  expect(stdout).toBe('tool 1.2.3 -> 1.3.0\n');
  expect(stderr).toContain('build still names 1.2.3');
  expect([read(port, 'version'), read(port, 'sources')]).toEqual(['1.3.0  1\n', sources('1.3', '1.3.0')]);
  expect(
    read(port, 'checksums')
      .split('\n')
      .filter((line, i) => line !== before.split('\n')[i]),
  ).toHaveLength(1);
  await w.ok('c', '--check', '--dialect', dialect, 'tool');
});

test('a failed bump changes nothing', async () => {
  const { w, site, port } = await plainPort();
  const before = snapshot(w.repo);
  expect(await w.fails('bump', 'tool', '9.9')).toMatch(`${port}/sources:2: cannot download`);
  expect(await w.fails('bump', 'tool')).toContain('cpt bump tool VERSION');
  expect((await w.run('bump', 'tool', '1;id')).status).toBe(2);
  site.routes['/lib-11.2.3.tgz'] = 'swapped';
  expect(await w.fails('bump', '--refetch', 'tool', '1.3.0')).toContain('checksum mismatch');
  expect(snapshot(w.repo)).toEqual(before);
});

test('a file that keeps its name is not taken from a mirror, and a linked original stays', async () => {
  const w = new World();
  const site = await forge(w);
  site.routes['/2.0/t.tgz'] = 'new';
  w.env.CPT_MIRROR = writeFiles(w.path('mirror'), { 't.tgz': 'old' });
  const original = writeFiles(w.path('original'), { sources: `${site.url}/1.0/t.tgz\n` });
  const port = w.port('tool', { version: '1.0 1' });
  fs.symlinkSync(`${original}/sources`, `${port}/sources`);
  await w.ok('bump', 'tool', '2.0');
  expect(read(port, 'checksums')).toBe(`${sha256('new')}  t.tgz\n`);
  expect(read(original, 'sources')).toContain('/1.0/');
  w.port('fixed', { version: '1.0 1', sources: `${site.url}/t.tgz\n` });
  expect(await w.fails('bump', 'fixed', '2.0')).toContain('no source names the version 1.0');
});

test('a theory package moves to a new directory', async () => {
  const w = new World();
  const site = await forge(w);
  const sources = `${site.url}/o/\${PN}/archive/\${PV}.tar.gz\n`;
  const packages = `${w.theory('main', 1, { 'packages/tool#1.0/action': EMPTY_PHASES, 'packages/tool#1.0/sources': sources, 'packages/tool#0.9/action': EMPTY_PHASES })}/packages`;
  serveTags(site, '/o/tool', ['1.0', 'v1.1']);
  site.routes['/o/tool/archive/v1.1.tar.gz'] = 'new';
  expect(await w.lines('outdated')).toEqual(['tool 1.0 -> 1.1']);
  expect(await w.fails('bump', 'tool', '0.9')).toContain('already exists');
  expect((await w.run('bump', 'tool', '1.1RC')).stderr).toContain(
    'cannot be the version of a theory package',
  );
  await w.ok('bump', 'tool');
  expect(fs.readdirSync(packages)).toEqual(['tool#0.9', 'tool#1.1']);
  expect(read(packages, 'tool#1.1/sources')).toBe(sources.replace('${PV}', 'v${PV}'));
  expect(read(packages, 'tool#1.1/checksums')).toBe(`${sha256('new')}  v1.1.tar.gz\n`);
});

test('files are put back if the directory cannot move', async () => {
  const w = new World();
  const site = await forge(w);
  const files = { action: EMPTY_PHASES, sources: `${site.url}/t-1.0.tgz\n` };
  const packages = `${w.theory('main', 1)}/packages`;
  const before = snapshot(writeFiles(`${packages}/tool#1.0`, files));
  site.routes['/t-2.0.tgz'] = (_, response) => {
    writeFiles(`${packages}/tool#2.0`, files);
    response.end('new');
  };
  expect(await w.fails('bump', 'tool', '2.0')).toContain('not empty');
  expect(snapshot(`${packages}/tool#1.0`)).toEqual(before);
  expect(fs.readdirSync(packages)).toEqual(['tool#1.0', 'tool#2.0']);
});

test('a bump finds the version beside an escaped character', async () => {
  const w = new World();
  const site = await forge(w);
  site.routes['/pkg%401.2.tgz'] = 'new';
  const port = w.port('tool', { version: '1.1 1', sources: `${site.url}/pkg%401.1.tgz\n` });
  await w.ok('bump', 'tool', '1.2');
  expect(read(port, 'sources')).toBe(`${site.url}/pkg%401.2.tgz\n`);
});
