import fs from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { hash, World } from '../support/world.ts';
import { forge, shelf } from './forge.ts';

const atom = (...tags) =>
  `<?xml version="1.0"?><feed>${tags.map((tag) => `<entry><title>Now 99.9% faster</title><link href="/o/r/releases/tag/${tag}"/></entry>`).join('')}</feed>`;
const rss = (...titles) =>
  `<rss><channel>${titles.map((title) => `<item><title>${title}</title></item>`).join('')}</channel></rss>`;

const binary = (url, version, extra = '') => `    linux:
      post_install:
        - type: "symlink"
          source: "k3d-${version}"
          target: "k3d"
      binary_type: "binary"
      url: "${url}/files/k3d-${version}"
${extra}`;
const templated = (extra) => (url) =>
  `templates:\n  v1:\n${binary(url, '{brrr_package_version}', extra)}versions:\n  # the first\n  "1.9":\n    use_template: "v1"\n`;

async function setUp(body, feed, latest = '1.9') {
  const w = new World();
  const site = await forge(w);
  site.routes['/feed'] = feed;
  const before = `name: "k3d"\nlatest_version: ${latest} # stable\nreleases_feed: "${site.url}/feed"\ntags: []\n${body(site.url)}`;
  const file = `${shelf(w, { 'k3d.yaml': before })}/k3d.yaml`;
  return { w, site, before, text: () => fs.readFileSync(file, 'utf8') };
}

test.each([
  ['1.9', atom('nightly', 'v2.0-rc1', 'v2.0b1', 'v1.9.1', 'v1.10', 'library-7.0'), '1.10'],
  ['1.9', atom('cli-v1.11', 'lib-v3.0', 'cli-v1.9'), '1.11'],
  ['r21', atom('r22', 'r9'), 'r22'],
  ['1.1', atom('pkg%401.2', 'pkg%401.1'), '1.2'],
  ['1.9', rss('K3d 1.12 is released', 'K3d 2.0 Beta 1', 'Fix the 5.1 layout', 'Survey 2020'), '1.12'],
  ['1.9', rss('K3D_3_0b1_RELEASE', 'K3D_2_1_BUILD1', 'K3D_2_0_RELEASE'), '2.0'],
])('a feed gives the newest stable version after %s (%#)', async (latest, feed, expected) => {
  const { w } = await setUp(templated(), feed, latest);
  expect(await w.lines('outdated', 'k3d')).toEqual([`k3d ${latest} -> ${expected}`]);
});

test.each([
  [atom(), 'announces no stable version'],
  ['<html><body>moved', 'not an Atom or RSS feed'],
  [undefined, 'HTTP 404'],
])('the feed %j is an error', async (feed, message) => {
  const { w } = await setUp(templated(), feed);
  expect(await w.fails('outdated')).toContain(message);
});

test('a version by template is added once its files exist', async () => {
  const { w, site, before, text } = await setUp(templated(), atom('v1.10'));
  expect(await w.fails('bump', 'k3d')).toContain('k3d-1.10: HTTP 404');
  expect(text()).toBe(before);
  site.assets('k3d-1.10', 'k3d-1.8');
  await w.ok('bump', 'k3d');
  expect(text()).toBe(
    before.replace('1.9 #', '1.10 #').replace('versions:\n', '$&  "1.10":\n    use_template: "v1"\n'),
  );
  await w.ok('bump', 'k3d', '1.8');
  expect(text()).toMatch(/latest_version: 1\.10 #[^]*"1\.8":/);
});

test.each([
  ['', 'sha1'],
  [`      hash_md5: "${'a'.repeat(32)}"\n`, 'md5'],
])('a version that is written out is copied with new hashes (%#)', async (old, algorithm) => {
  const { w, site, before, text } = await setUp((url) => `versions:\n  "1.9":\n${binary(url, '1.9', old)}`);
  site.assets('k3d-2.0');
  await w.ok('bump', 'k3d', '2.0');
  const added = binary(site.url, '2.0', `      hash_${algorithm}: "${hash(algorithm, 'k3d-2.0')}"\n`);
  expect(text()).toBe(before.replace('1.9 #', '2.0 #').replace('versions:\n', `$&  "2.0":\n${added}`));
  await w.ok('d', 'k3d');
});

test("a template's hash is not passed on to another version", async () => {
  const { w, site, text } = await setUp(templated(`      hash_sha1: "${'a'.repeat(40)}"\n`));
  site.assets('k3d-2.0');
  await w.ok('bump', 'k3d', '2.0');
  expect(parse(text()).versions['2.0'].linux.hash_sha1).toBe(hash('sha1', 'k3d-2.0'));
});

test('URLs that name no version cannot be bumped', async () => {
  const { w } = await setUp((url) => `versions:\n  "1.9":\n${binary(url, 'latest')}`);
  expect(await w.fails('bump', 'k3d', '2.0')).toContain('cannot tell the URLs of 2.0');
});

test('a version that uses a merge key and an empty value is copied as install reads it', async () => {
  const body = (url) =>
    `common: &common\n  binary_type: binary\nversions:\n  "1.9":\n    linux:\n      <<: *common\n      post_install: null\n      url: ${url}/files/k3d-1.9\n`;
  const { w, site, text } = await setUp(body);
  site.assets('k3d-2.0');
  await w.ok('bump', 'k3d', '2.0');
  expect(parse(text()).versions['2.0'].linux).toEqual({
    binary_type: 'binary',
    post_install: null,
    url: `${site.url}/files/k3d-2.0`,
    hash_sha1: hash('sha1', 'k3d-2.0'),
  });
});
