import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import net from 'node:net';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { tarball } from '../support/archives.ts';
import { certificate, serve, serveFtp } from '../support/servers.ts';
import { sha256, until, World, writeFiles } from '../support/world.ts';

const DATA = randomBytes(300_000);

/** A port with these `[location, content]` sources, and their checksums. */
function port(w, sources, files = {}) {
  w.port('a', {
    sources: sources.map(([location]) => `${location}\n`).join(''),
    checksums: sources
      .map(([location, content]) => `${sha256(content)}  ${location.split(' ')[0].split('/').at(-1)}\n`)
      .join(''),
    ...files,
  });
}

const cachedFile = (w, name = 'file') => fs.readFileSync(`${w.cache}/sources/a/${name}`);

function cutOff(response, headers = {}) {
  response.writeHead(200, { 'content-length': DATA.length, ...headers }).write(DATA.subarray(0, 100_000));
  setTimeout(() => response.destroy(), 100);
}

test('redirects are followed, and a cached file is not fetched again', async () => {
  const w = new World();
  const { url, requests } = await serve({
    '/file': (_, r) => r.writeHead(302, { location: 'x/real' }).end(),
    '/x/real': DATA,
  });
  port(w, [[`${url}/file`, DATA]]);
  await w.ok('d', 'a');
  await w.ok('d', 'a');
  expect(cachedFile(w)).toEqual(DATA);
  expect(requests).toHaveLength(2);
});

test('a redirect may hold UTF-8, and a password a bare %', async () => {
  const w = new World();
  const location = Buffer.from('/café').toString('latin1');
  const { url, requests } = await serve({
    '/file': (_, response) => response.writeHead(302, { location }).end(),
    '/caf%C3%A9': DATA,
  });
  port(w, [[`${url.replace('//', '//me:50%off%21@')}/file`, DATA]]);
  await w.ok('d', 'a');
  expect(requests[0].headers.authorization).toBe(`Basic ${btoa('me:50%off!')}`);
});

test('a redirect leads neither to a local file nor round in circles, and takes no password along', async () => {
  const w = new World();
  const other = await serve({ '/file': DATA });
  const to = (location) => (_, response) => response.writeHead(301, { location }).end();
  const { url, requests } = await serve({
    '/local': to(`file://${w.path('x')}`),
    '/loop': to('/loop'),
    '/file': to(`${other.url}/file`),
  });
  port(w, [
    [`${url}/local`, DATA],
    [`${url}/loop`, DATA],
    [`${url.replace('//', '//me:secret@')}/file`, DATA],
  ]);
  const error = await w.fails('d', 'a');
  expect(error).toContain('redirected to a file: URL');
  expect(error).toContain('more than 20 redirects');
  expect(error).not.toContain('secret');
  expect(requests.find((request) => request.url === '/file').headers.authorization).toBe(
    `Basic ${btoa('me:secret')}`,
  );
  expect(other.requests[0].headers.authorization).toBeUndefined();
});

test.each([
  ['answers 404', (_, response) => response.writeHead(404).end('gone'), 'HTTP 404'],
  ['is cut off', (_, response) => cutOff(response), 'cut off'],
  ['stalls in the body', (_, response) => response.writeHead(200).write('x'), 'stalled'],
  ['stalls before the headers', () => {}, 'stalled'],
  [
    'has other content',
    (_, response) => response.end('other'),
    `expected ${sha256(DATA)}, got ${sha256('other')}`,
  ],
])('nothing stays cached of a download that %s, and the next try works', async (_, handler, message) => {
  const w = new World({ env: { CPT_DOWNLOAD_RETRIES: '0', CPT_DOWNLOAD_TIMEOUT: '1' } });
  const routes = { '/file': handler };
  port(w, [[`${(await serve(routes)).url}/file`, DATA]]);
  const error = await w.fails('d', 'a');
  expect(error).toContain(message);
  expect(error).toContain('a/sources:1');
  expect(w.cached('.')).toEqual([]);
  routes['/file'] = DATA;
  await w.ok('d', 'a');
  expect(cachedFile(w)).toEqual(DATA);
});

test('a busy server is tried again, after longer and longer', async () => {
  const w = new World();
  const { url } = await serve({
    '/file': (_, response, n) => (n < 2 ? response.writeHead(503).end() : response.end(DATA)),
  });
  port(w, [[`${url}/file`, DATA]]);
  expect((await w.ok('d', 'a')).stderr).toMatch(/503.*in 0.25 s\n.*503.*in 0.5 s/);
});

test.each([true, false])(
  'a download that was cut off goes on (the server can resume: %s)',
  async (canResume) => {
    const w = new World();
    const { url, requests } = await serve({
      '/file': (request, response, n) => {
        if (n === 0) return cutOff(response, { etag: '"v1"' });
        if (!canResume) return response.end(DATA);
        const start = Number(/\d+/.exec(request.headers.range));
        response
          .writeHead(206, { 'content-range': `bytes ${start}-${DATA.length - 1}/${DATA.length}` })
          .end(DATA.subarray(start));
      },
    });
    port(w, [[`${url}/file`, DATA]]);
    await w.ok('d', 'a');
    expect(requests[1].headers).toMatchObject({
      range: expect.stringMatching(/^bytes=[1-9]\d*-$/),
      'if-range': '"v1"',
    });
    expect(cachedFile(w)).toEqual(DATA);
  },
);

test('several sources are fetched at once', async () => {
  const w = new World();
  const waiting = [];
  const together = (_, response) => waiting.push(response) === 3 && waiting.forEach((each) => each.end(DATA));
  const { url } = await serve({ '/1': together, '/2': together, '/3': together });
  port(
    w,
    [1, 2, 3].map((n) => [`${url}/${n}`, DATA]),
  );
  await w.ok('d', 'a', { env: { CPT_DOWNLOAD_RETRIES: '0' } });
  expect(w.cached('sources')).toEqual(['a/1', 'a/2', 'a/3']);
});

test('the checksum is over the bytes as published, whatever Content-Encoding says', async () => {
  const w = new World();
  const published = gzipSync(DATA);
  const { url } = await serve({
    '/x.tar.gz': (_, r) => r.writeHead(200, { 'content-encoding': 'gzip' }).end(published),
  });
  port(w, [[`${url}/x.tar.gz`, published]]);
  await w.ok('d', 'a');
  expect(cachedFile(w, 'x.tar.gz')).toEqual(published);
});

test('http_proxy is used, unless no_proxy names the host', async () => {
  const w = new World();
  const origin = await serve({ '/file': DATA });
  const proxy = await serve({ [`${origin.url}/file`]: DATA });
  port(w, [[`${origin.url}/file`, DATA]]);
  await w.ok('d', 'a', { env: { http_proxy: proxy.url } });
  expect([origin.requests.length, proxy.requests.length]).toEqual([0, 1]);
  await w.ok('d', 'a', { env: { http_proxy: proxy.url, no_proxy: '127.0.0.1', CPT_CACHE: w.path('other') } });
  expect([origin.requests.length, proxy.requests.length]).toEqual([1, 1]);
});

test('https checks the certificate, and tunnels through a proxy', async () => {
  const w = new World();
  const tls = certificate(w);
  const origin = await serve({ '/file': DATA }, tls);
  const proxy = await serve({});
  const tunnels = [];
  proxy.server.on('connect', (request, client) => {
    tunnels.push(request.url);
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    client.pipe(net.connect(new URL(origin.url).port, '127.0.0.1').on('error', () => {})).pipe(client);
  });
  port(w, [[`${origin.url}/file`, DATA]]);
  expect(await w.fails('d', 'a')).toContain('self-signed certificate');
  await w.ok('d', 'a', {
    env: { NODE_EXTRA_CA_CERTS: tls.file, HTTPS_PROXY: proxy.url.replace('http://', '') },
  });
  expect(tunnels).toEqual([new URL(origin.url).host]);
});

test('ftp downloads, resumes, and reports a missing file', async () => {
  const w = new World();
  const { url, commands } = await serveFtp({ 'pub/file': DATA }, { cutFirstAt: 1000 });
  port(w, [[`${url}/pub/file`, DATA]]);
  await w.ok('d', 'a');
  expect(cachedFile(w)).toEqual(DATA);
  expect(commands).toContain('REST 1000');
  port(w, [[`${url}/pub/absent`, DATA]]);
  expect(await w.fails('d', 'a')).toContain('550 no such file');
});

test('mirrors are tried in turn, before the URL, and a wrong copy is passed over', async () => {
  const w = new World();
  const { url, requests } = await serve({ '/wrong/file': 'wrong', '/origin/file': DATA });
  port(w, [[`${url}/origin/file`, DATA]]);
  writeFiles(w.path('a mirror'), { file: DATA });
  await w.ok('d', 'a', {
    env: { CPT_MIRROR: `file://${w.path('none')} ${url}/empty ${url}/wrong/ file://${w.path('a%20mirror')}` },
  });
  expect(requests.map((request) => request.url)).toEqual(['/empty/file', '/wrong/file']);
  expect(cachedFile(w)).toEqual(DATA);
});

test('a cached file that has gone bad is fetched again', async () => {
  const w = new World();
  port(w, [[`${(await serve({ '/file': DATA })).url}/file`, DATA]]);
  writeFiles(w.cache, { 'sources/a/file': 'rotten' });
  await w.ok('d', 'a');
  expect(cachedFile(w)).toEqual(DATA);
});

test('two sources with one base name each get their own bytes', async () => {
  const w = new World();
  const { url } = await serve({
    '/x/v1.tar.gz': tarball({ 'x/name': 'x' }),
    '/y/v1.tar.gz': tarball({ 'y/name': 'y' }),
    '/v1.tar.gz': tarball({ 'x/name': 'x' }),
  });
  w.port('a', {
    sources: `${url}/x/v1.tar.gz x\n${url}/y/v1.tar.gz y\n`,
    build: 'cat x/name y/name > "$1/names"',
  });
  await w.ok('c', 'a', { env: { CPT_MIRROR: url } });
  await w.ok('i', 'a', { env: { CPT_MIRROR: url, CPT_CACHE: w.path('other') } });
  expect(w.read('names')).toBe('xy');
});

test('Ctrl-C ends a download and leaves no part of it', async () => {
  const w = new World();
  const { url, requests } = await serve({ '/file': (_, response) => response.writeHead(200).write('x') });
  port(w, [[`${url}/file`, DATA]]);
  const { child, done } = w.start(['d', 'a']);
  await until(() => requests.length);
  child.kill('SIGINT');
  expect((await done).status).toBe(130);
  expect(w.cached('.')).toEqual([]);
});
