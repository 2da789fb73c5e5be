import { expect, test } from 'vitest';
import { World } from '../support/world.ts';
import { clydeText, findings, forge, redirect, reply, shelf } from './forge.ts';

const LATEST = '/repos/o/tool/releases/latest';
const LIST = '/repos/o/tool/releases?per_page=100';

async function onGitHub(names = ['tool'], env = {}) {
  const w = new World({ env });
  const hub = await forge(w, 'GITHUB_API_URL');
  shelf(
    w,
    Object.fromEntries(names.map((name) => [`${name}.yaml`, clydeText(name, `${hub.url}/o/${name}`)])),
  );
  return { w, hub };
}

test('all packages are asked about at once, and a failure stops no other', async () => {
  const { w, hub } = await onGitHub(['gone', 'new', 'same']);
  w.port('local');
  w.port('broken', { version: '' });
  // Neither is answered until both have been asked.
  const waiting = [];
  const together = (body) => (request, response) => {
    if (waiting.push(() => reply(body)(request, response)) % 2 === 0)
      waiting.splice(0).forEach((send) => send());
  };
  hub.routes['/repos/o/new/releases/latest'] = together({ tag_name: 'new-1.07' });
  hub.routes['/repos/o/same/releases/latest'] = together({ tag_name: 'v1.0' });

  const { status, stdout, stderr } = await w.run('outdated');
  expect([status, stdout]).toEqual([1, 'new 1.0.0 -> 1.7.0\n']);
  expect(stderr).toMatch(/error: gone: .*HTTP 404/);
  expect(stderr).toMatch(/error: broken: .*version/);
  expect(stderr).toContain('1 package not checked');
  const all = await findings(w);
  expect(all.map(({ status }) => status)).toEqual(['failed', 'untracked', 'failed', 'outdated', 'current']);
  expect(all[3]).toEqual({
    name: 'new',
    repository: 'shelf',
    status: 'outdated',
    current: '1.0.0',
    latest: '1.7.0',
    reason: null,
  });
});

test('operands, the current directory and --installed narrow the list', async () => {
  const w = new World();
  const directory = w.port('one');
  w.port('two');
  const names = async (...args) => (await findings(w, ...args)).map(({ name }) => name);
  expect(await names('two', 'absent')).toEqual(['two']);
  expect(await names({ cwd: directory })).toEqual(['one']);
  await w.ok('i', w.archive('two', '1', { 'usr/two': '' }));
  expect(await names('--installed')).toEqual(['two']);
  expect((await w.ok('outdated', 'one')).stderr).toContain(
    'one is not checked: no source names 1 on a forge',
  );
});

test('a token follows a redirect on its own host, and no further', async () => {
  const { w, hub } = await onGitHub(['tool'], { GITHUB_TOKEN: 'secret' });
  const other = await forge(w);
  hub.routes[LATEST] = redirect('/repositories/1');
  hub.routes['/repositories/1'] = redirect(`${other.url}/moved`);
  other.routes['/moved'] = reply({ tag_name: 'v2', assets: hub.assets('tool-linux-amd64') });
  await w.ok('bump', 'tool');
  const sent = ({ requests }) => requests.map(({ headers }) => headers.authorization);
  expect(sent(hub)).toEqual(['Bearer secret', 'Bearer secret', undefined]);
  expect(sent(other)).toEqual([undefined]);
});

test('a recipe cannot draw a token to a server of its choice', async () => {
  const w = new World({ env: { GITHUB_TOKEN: 'a', GITLAB_TOKEN: 'b', FORGEJO_TOKEN: 'c' } });
  const other = await forge(w);
  shelf(w, {
    'a.yaml': clydeText('a', `${other.url}/o/a`, 'fetcher: !GitHub {}\n'),
    'b.yaml': clydeText('b', `${other.url}/o/b`, 'fetcher: !GitLab {}\n'),
    'c.yaml': clydeText('c', `${other.url}/o/c`, `fetcher: !Forgejo\n  base_url: ${other.url}\n`),
  });
  await w.fails('outdated');
  expect(new Set(other.requests.map(({ url }) => url.slice(0, 7)))).toEqual(
    new Set(['/api/v3', '/api/v4', '/api/v1']),
  );
  expect(other.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
});

test('a rate limit is named, and the server is then left alone', async () => {
  const names = Array.from({ length: 20 }, (_, i) => `p${i}`);
  const { w, hub } = await onGitHub(names);
  const headers = { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '4102444800' };
  for (const name of names) hub.routes[`/repos/o/${name}/releases/latest`] = reply({}, 403, headers);
  const errors = await w.fails('outdated');
  expect(errors.match(/rate limit of .* until 2100-01-01 00:00:00 UTC\n.*set GITHUB_TOKEN/g)).toHaveLength(
    20,
  );
  expect(hub.requests.length).toBeLessThanOrEqual(6);
});

test('a short limit and a server error are tried again', async () => {
  const { w, hub } = await onGitHub();
  const answers = [reply({}, 429, { 'retry-after': '1' }), reply({}, 502), reply({ tag_name: 'v2.0.0' })];
  hub.routes[LATEST] = (request, response, count) => answers[count](request, response);
  expect(await w.lines('outdated')).toEqual(['tool 1.0.0 -> 2.0.0']);
});

test.each([
  ['no release', { [LIST]: '[]' }, 'o/tool has published no stable release'],
  [
    'a refused token',
    { [LATEST]: reply({ message: 'Bad\x1b[2J' }, 401) },
    /HTTP 401 "Bad\\u001b.*\n.*GITHUB_TOKEN/,
  ],
  ['a page', { [LATEST]: '<html>' }, 'not JSON'],
  ['another shape', { [LATEST]: 'null' }, 'no tag_name'],
  [
    'a tag without a number',
    { [LATEST]: reply({ tag_name: 'nightly' }) },
    '"nightly" does not end in a version',
  ],
  ['a redirect to a file', { [LATEST]: redirect('file:///nowhere') }, 'not an http URL'],
  ['a circle of redirects', { [LATEST]: redirect(LATEST) }, 'more than 10 redirects'],
  ['silence', { [LATEST]: () => {} }, 'stalled'],
  ['endless limits', { [LATEST]: reply({}, 429, { 'retry-after': '0' }) }, 'rate limit'],
])('%s is an error that says so', async (name, routes, message) => {
  const { w, hub } = await onGitHub(['tool'], {
    CPT_DOWNLOAD_RETRIES: '0',
    CPT_DOWNLOAD_TIMEOUT: name === 'silence' ? '0.3' : '30',
  });
  Object.assign(hub.routes, routes);
  expect(await w.fails('outdated')).toMatch(message);
});

test('GitLab: nested groups, the redirect of the permalink, and a release that is yet to come', async () => {
  const w = new World({ env: { GITLAB_TOKEN: 'secret' } });
  const lab = await forge(w, 'GITLAB_SERVER_URL');
  shelf(w, { 'tool.yaml': clydeText('tool', `${lab.url}/a/b/tool.git`) });
  const api = '/api/v4/projects/a%2Fb%2Ftool/releases';
  const links = lab
    .assets('tool-linux-x64')
    .map((asset) => ({ direct_asset_url: asset.browser_download_url }));
  const upcoming = { tag_name: 'v3.0.0', upcoming_release: true };
  lab.routes[`${api}/permalink/latest`] = redirect(`${api}/v3.0.0`);
  lab.routes[`${api}/v3.0.0`] = reply(upcoming);
  lab.routes[`${api}?per_page=100`] = reply([upcoming, { tag_name: 'v2.0.0', assets: { links } }]);
  expect(await w.lines('bump', 'tool')).toEqual(['tool 1.0.0 -> 2.0.0']);
  expect(lab.requests[1].headers.authorization).toBe('Bearer secret');
});

test('Forgejo: below a path, and past a page of drafts and pre-releases', async () => {
  const w = new World();
  const berg = await forge(w);
  shelf(w, {
    'tool.yaml': clydeText(
      'tool',
      `${berg.url}/git/o/tool`,
      `fetcher: !Forgejo\n  base_url: ${berg.url}/git/\n`,
    ),
  });
  const first = [{ draft: true }, { tag_name: 'v3.0.0', prerelease: true }];
  berg.routes['/git/api/v1/repos/o/tool/releases?limit=50'] = reply(first, 200, {
    link: '</last>; rel="last",</two>; rel="next"',
  });
  berg.routes['/two'] = reply([{ tag_name: 'v2.0.0' }]);
  expect(await w.lines('outdated')).toEqual(['tool 1.0.0 -> 2.0.0']);
});

test('requests go through the proxy, unless no_proxy names the host', async () => {
  const { w, hub } = await onGitHub();
  const proxy = await forge(w, 'http_proxy');
  proxy.routes[hub.url + LATEST] = reply({ tag_name: '2' });
  hub.routes[LATEST] = reply({ tag_name: '3' });
  expect(await w.lines('outdated')).toEqual(['tool 1.0.0 -> 2.0.0']);
  expect(await w.lines('outdated', { env: { no_proxy: '127.0.0.1' } })).toEqual(['tool 1.0.0 -> 3.0.0']);
});
