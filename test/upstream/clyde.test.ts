import fs from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { sha256, World } from '../support/world.ts';
import { clydeText, findings, forge, reply, shelf } from './forge.ts';

async function setUp({ fetcher = '', edit = (text) => text, script } = {}) {
  const w = new World();
  const hub = await forge(w, 'GITHUB_API_URL');
  const before = edit(clydeText('tool', `${hub.url}/o/tool`, script ? 'fetcher: Script\n' : fetcher));
  const store = shelf(w, { 'packages/tool/index.yaml': before, 'packages/tool/fetch.js': script?.(hub.url) });
  const file = `${store}/packages/tool/index.yaml`;
  const text = () => fs.readFileSync(file, 'utf8');
  const publish = (...names) =>
    (hub.routes['/repos/o/tool/releases/latest'] = reply({ tag_name: 'v1.1', assets: hub.assets(...names) }));
  const releases = () => parse(text(), { logLevel: 'silent' }).releases;
  const picked = (version = '1.1.0') =>
    Object.entries(releases()[version]).map(([platform, { url }]) => `${platform} ${url.split('/').at(-1)}`);
  return { w, hub, file, before, text, publish, releases, picked };
}

test.each([
  ['LF', (text) => text],
  ['CRLF and a byte-order mark', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['four spaces', (text) => text.replace(/^ +/gm, '$&$&')],
])('a bump adds its lines and changes no other, with %s', async (_, edit) => {
  const { w, hub, text, publish } = await setUp({ edit });
  const name = 'tool-1.1-linux-amd64';
  publish(name);
  expect(await w.lines('bump', 'tool')).toEqual(['tool 1.0.0 -> 1.1.0']);
  const added = `  1.1.0:\n    x86_64-linux:\n      url: ${hub.url}/files/${name}\n      sha256: ${sha256(name)}\n`;
  expect(text()).toBe(edit(clydeText('tool', `${hub.url}/o/tool`).replace('\n# How', `${added}\n# How`)));
  expect((await w.ok('bump', 'tool')).stderr).toContain('already has 1.1.0');
  await w.ok('c', '--check', 'tool');
});

test('the picker prefers, passes over and does not guess', async () => {
  const { w, publish, picked } = await setUp();
  publish(
    ...`t-x86_64-unknown-linux-gnu.tar.xz t-x86_64-unknown-linux-musl.zip t-x86_64-unknown-linux-musl.tar.gz
    t-x86_64-unknown-linux-musl.tar.xz.sha256 t-debug-x86_64-unknown-linux-musl.tar.gz t_linux_arm64.deb
    t-aarch64-linux-android.tar.gz t-armv7-linux-32bit.tgz t_FreeBSD_i386.tgz t-darwin-universal.zip
    t-win64.zip t-i686-pc-windows-gnu.zip t-i686-pc-windows-msvc.zip t-source.tar.gz`.split(/\s+/),
  );
  await w.ok('bump', 'tool');
  expect(picked()).toEqual([
    'any-macos t-darwin-universal.zip',
    'x86-windows t-i686-pc-windows-msvc.zip',
    'x86_64-linux t-x86_64-unknown-linux-musl.tar.gz',
    'x86_64-windows t-win64.zip',
  ]);
});

test('include and the default architecture apply, and a lost platform is named', async () => {
  const { w, publish, picked } = await setUp({
    fetcher: 'fetcher: !GitHub\n  arch: aarch64\n  include: ^cli-\n',
  });
  publish('cli-linux.zip', 'cli-linux-riscv64.tar.xz', 'server-linux.tar.xz');
  expect((await w.ok('bump', 'tool')).stderr).toContain('1.1.0 has no file for x86_64-linux');
  expect(picked()).toEqual(['aarch64-linux cli-linux.zip']);
});

test('a fetcher may be an alias', async () => {
  const { w, publish, picked } = await setUp({ fetcher: 'x: &f !GitHub {arch: aarch64}\nfetcher: *f\n' });
  publish('cli-linux.zip');
  await w.ok('bump', 'tool');
  expect(picked()).toEqual(['aarch64-linux cli-linux.zip']);
});

test('a name that states no platform keeps the one that it had', async () => {
  const { w, publish, picked } = await setUp({ edit: (text) => text.replace('-linux-amd64', '.bin') });
  publish('tool-1.1.bin');
  await w.ok('bump', 'tool');
  expect(picked()).toEqual(['x86_64-linux tool-1.1.bin']);
});

test.each(['releases: {}\n', 'releases: # none yet\n'])(
  'a first release gets its date: %j',
  async (empty) => {
    const { w, file, publish, releases } = await setUp({
      edit: (text) => text.replace(/releases:[^#]*/, empty),
    });
    publish('t-linux-x64');
    expect(await w.lines('bump', file)).toEqual(['tool - -> 1.1.0']);
    const { added_at, assets } = releases()['1.1.0'];
    expect(added_at).toMatch(/^\d{4}-.*Z$/);
    expect(assets['x86_64-linux'].sha256).toBe(sha256('t-linux-x64'));
    // It is in its cooldown, and counts all the same.
    expect(await findings(w, 'tool')).toMatchObject([{ status: 'current', current: '1.1.0' }]);
  },
);

test('a given version is looked for page by page', async () => {
  const { w, hub, picked } = await setUp();
  hub.routes['/repos/o/tool/releases?per_page=100'] = reply([{ tag_name: 'v2' }], 200, {
    link: `<${hub.url}/two>; rel="next"`,
  });
  hub.routes['/two'] = reply([{ tag_name: 'v1.5-rc1', prerelease: true, assets: hub.assets('t-linux-x64') }]);
  await w.ok('bump', 'tool', '1.5-rc1');
  expect(picked('1.5.0-rc1')).toEqual(['x86_64-linux t-linux-x64']);
  expect(await w.fails('bump', 'tool', '9')).toContain('o/tool has no release 9.0.0');
});

test('Off asks nobody, and a given version follows the URLs before it', async () => {
  const { w, hub, picked } = await setUp({ fetcher: 'fetcher: Off\n' });
  expect(await w.fails('bump', 'tool')).toContain('its fetcher is Off');
  expect(hub.requests).toEqual([]);
  hub.assets('tool-1.1.0-linux-amd64');
  await w.ok('bump', 'tool', '1.1.0');
  expect(picked()).toEqual(['x86_64-linux tool-1.1.0-linux-amd64']);
});

test('a bump that fails leaves the file as it was', async () => {
  const { w, hub, file, before, text, publish } = await setUp();
  publish('t-linux-x64', 't-linux-arm64');
  delete hub.routes['/files/t-linux-arm64'];
  expect(await w.fails('bump', 'tool')).toMatch(/t-linux-arm64: HTTP 404/);
  publish('notes.txt');
  expect(await w.fails('bump', 'tool')).toContain('no file of 1.1.0 is for a known platform');
  const assets = [{ browser_download_url: `file://${w.path('t-linux-x64')}` }];
  hub.routes['/repos/o/tool/releases/latest'] = reply({ tag_name: 'v2', assets });
  expect(await w.fails('bump', 'tool')).toContain('no files at an http or https URL');
  expect(text()).toBe(before);

  publish('t-linux-x64');
  hub.routes['/files/t-linux-x64'] = (_, response) => {
    fs.appendFileSync(file, '# saved meanwhile\n');
    response.end();
  };
  expect(await w.fails('bump', 'tool')).toContain('changed meanwhile');
  expect(text()).toBe(`${before}# saved meanwhile\n`);
  expect(fs.readdirSync(w.tmp)).toEqual([]);
});

test.each([
  ['fetcher: !Svn {}\n', 'unknown fetcher "Svn"'],
  ['fetcher: !Forgejo {}\n', 'base_url'],
  ['fetcher: !GitHub\n  include: (\n', 'include'],
  ['fetcher: !GitHub\n  arch: vax\n', 'arch must be one of'],
  ['fetcher: Script\n', 'fetch.js: missing'],
  ['fetcher: a: b\n', 'index.yaml:16'],
])('%j is refused', async (fetcher, message) => {
  const { w } = await setUp({ fetcher });
  expect(await w.fails('outdated', 'tool')).toContain(message);
});

test('a script runs in sloppy mode, with httpGet and console and nothing of the host', async () => {
  const script = (url) => `
    page = httpGet('${url}/page')
    console.log(page.status, httpGet('${url}/absent').status, {a: 1}, '\\x1b[2J')
    console.log(typeof process, typeof require, typeof fetch, typeof std, httpGet.constructor('return typeof process')())
    try { httpGet('file:///nowhere') } catch (error) { console.error(error.message) }
    function main() { return {version: page.text, urls: ['${url}/files/t-linux-x64']} }
    main()`;
  const { w, hub, picked } = await setUp({ script });
  hub.routes['/page'] = '1.1.0';
  hub.assets('t-linux-x64');
  const { stderr } = await w.ok('bump', 'tool', { env: { GITHUB_TOKEN: 'secret' } });
  expect(stderr).toContain('tool: 200 404 {"a":1} \\x1b[2J');
  expect(stderr).toContain('undefined undefined undefined undefined undefined');
  expect(stderr).toContain('not an http or https URL');
  expect(picked()).toEqual(['x86_64-linux t-linux-x64']);
  expect(hub.requests.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined, undefined]);
});

test.each([
  ['null', 'found no release'],
  ['({version: 1})', 'last expression must be'],
  ['undefined', 'last expression must be'],
  ['\nmissing()', /line 2: .*missing/],
  ['(', /fetch\.js: line 1/],
  ['(function f() { f(); })()', /stack/],
  ['for (a = []; ; ) a.push(new Uint8Array(1e7))', 'more than 256 MB'],
  ['for (;;) try { httpGet("SERVER/") } catch {}', 'more than 100 requests'],
  ['for (;;) try { /(a+)+b/.test("a".repeat(99)) } catch {}', 'stopped after running for 10 s'],
])('the script %j fails', async (source, message) => {
  const { w } = await setUp({ script: (url) => source.replace('SERVER', url) });
  expect(await w.fails('outdated')).toMatch(message);
});
