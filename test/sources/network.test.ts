// Servers that curl and wget can fetch from.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { tarball } from '../support/archives.ts';
import { certificate, listen, serve, serveFtp } from '../support/servers.ts';
import { shell } from '../support/shell.ts';
import { sha256, until, World, writeFiles } from '../support/world.ts';

const DATA = Buffer.from('data');

function port(w, urls, content = DATA) {
  fs.rmSync(w.cache, { recursive: true, force: true });
  const checksums = urls.map((url) => `${sha256(content)}  ${url.split('/').at(-1)}\n`);
  w.port('a', { sources: urls.join('\n'), checksums: checksums.join('') });
}

const redirect = (location, headers) => (_, response) =>
  response.writeHead(302, { location: location(), ...headers }).end();
const needs =
  (login, then = (_, response) => response.end(DATA)) =>
  (request, response) =>
    request.headers.authorization === `Basic ${btoa(login)}`
      ? then(request, response)
      : response.writeHead(401).end();

/** Options for a run in which every name has these addresses. */
function resolvingTo(w, addresses, env = {}) {
  const answer = JSON.stringify(addresses.map((address) => ({ address, family: 4 })));
  writeFiles(w.path(), { 'dns.cjs': `require('dns').lookup = (_, options, done) => done(null, ${answer});` });
  return { node: ['--require', w.path('dns.cjs')], env };
}

test("an authority is trusted from the system's store, SSL_CERT_FILE or SSL_CERT_DIR, also for a proxy", async () => {
  const w = new World();
  const tls = certificate(w);
  const { url } = await serve({ '/file': DATA, 'http://127.0.0.1:1/file': DATA }, tls);
  writeFiles(w.path('authorities'), {
    'mine.pem': tls.cert,
    'broken.pem': tls.cert.toString().replace('MII', 'xxx'),
  });
  port(w, [`${url}/file`]);
  await w.ok('d', 'a', { env: { SSL_CERT_DIR: `${w.path('none')}:${w.path('authorities')}` } });
  port(w, [`${url}/file`]);
  const store = writeFiles(w.path('store'), { 'ca-certificates.crt': tls.cert });
  const binding = 'mount --bind "$0" /etc/ssl/certs && exec "$@"';
  await w.ok('d', 'a', { wrap: ['unshare', '-rm', 'sh', '-c', binding, store] });
  port(w, ['http://127.0.0.1:1/file']);
  await w.ok('d', 'a', { env: { SSL_CERT_FILE: tls.file, http_proxy: url } });
  port(w, [`${url.replace('127.0.0.1', 'localhost')}/file`]);
  expect(await w.fails('d', 'a', { env: { SSL_CERT_FILE: tls.file } })).toContain('does not match');
});

test('a password goes to its own origin, through redirects, and to no other', async () => {
  const w = new World();
  const other = await serve({ '/open': DATA, '/named': needs('you:other'), '/asks': needs('nobody:') });
  const named = other.url.replace('127.0.0.1', 'localhost');
  const home = await serve({
    '/netrc': needs('me:#a "b"'),
    '/user': needs('second:2'),
    '/within': needs(
      'url:pw',
      redirect(() => `${home.url}/end`),
    ),
    '/end': needs('url:pw'),
    '/stale': (request, response) => response.writeHead(request.headers.authorization ? 401 : 200).end(DATA),
    '/open': redirect(() => `${other.url}/open`),
    '/named': redirect(() => `${named}/named`),
    '/asks': redirect(() => `${other.url}/asks`),
  });
  writeFiles(w.path('home'), {
    '.netrc': `# machine 127.0.0.1 login wrong\nmacdef init\nmachine 127.0.0.1 login macro\n
      machine 127.0.0.1 login me password "#a \\"b\\""\nmachine 127.0.0.1\n login second\n password 2
      machine LOCALHOST password other login you\ndefault login any password where`,
  });
  const as = (login) => home.url.replace('//', `//${login}@`);
  const plain = ['netrc', 'stale', 'open', 'named'].map((name) => `${home.url}/${name}`);
  port(w, [...plain, `${as('second')}/user`, `${as('url:pw')}/within`, `${home.url}/asks`]);
  expect(await w.fails('d', 'a')).toMatch(/asks: HTTP 401/);
  expect(w.cached('sources')).toHaveLength(6);
  expect(other.requests.filter(({ headers }) => headers.authorization).map(({ url }) => url)).toEqual([
    '/named',
  ]);
});

test('cookies, odd headers, trailers and a redirect to FTP are no obstacle, and a cut is still seen', async () => {
  const w = new World({ env: { CPT_DOWNLOAD_RETRIES: '0' } });
  const raw = (text) => (request) => request.socket.end(text);
  const ftp = await serveFtp({ file: DATA });
  const other = await serve({ '/file': DATA });
  const chunked = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\ndata\r\n';
  const routes = {
    '/cookie': (request, response) =>
      request.headers.cookie === 'a=1; b=2'
        ? redirect(() => `${other.url.replace('127.0.0.1', 'localhost')}/file`)(request, response)
        : redirect(() => '/cookie', { 'set-cookie': ['a=1; Path=/', 'b=2', 'c=3; Secure'] })(
            request,
            response,
          ),
    '/lf': raw('HTTP/1.0 200 OK\nServer: old\x01\n\ndata'),
    '/large': raw(`HTTP/1.1 200 OK\r\nPolicy: ${'x'.repeat(60_000)}\r\n\r\ndata`),
    '/trailer': raw(`${chunked}0\r\nDigest: x\r\n\r\n`),
    '/ftp': redirect(() => `${ftp.url}/file`),
    '/cut': raw(chunked),
  };
  const { url } = await serve(routes);
  port(
    w,
    Object.keys(routes).map((path) => url + path),
  );
  expect(await w.fails('d', 'a')).toMatch(/^error.*\/cut\n.*cut off\n.*\n$/m);
  expect(w.cached('sources')).toEqual(['a/cookie', 'a/ftp', 'a/large', 'a/lf', 'a/trailer']);
  expect(other.requests[0].headers.cookie).toBeUndefined();
});

test('no_proxy is read as curl reads it', async () => {
  const w = new World();
  const origin = await serve(new Proxy({}, { get: () => DATA }));
  const proxy = await serve(new Proxy({}, { get: () => DATA }));
  const { port: number } = new URL(origin.url);
  const direct = ['a.one.test', 'one.test', 'two.test', 'a.three.test', 'four.test', '127.0.0.1'];
  const proxied = ['none.test', 'five.test', '127.0.1.1'];
  port(
    w,
    [...direct, ...proxied].map((host) => `http://${host}:${number}/${host}`),
  );
  const env = {
    http_proxy: proxy.url.replace('//', '//me:50%@'),
    NO_PROXY: `One.test., .two.test *.three.test,four.test:${number},five.test:1,127.0.0.0/24,::1/128,1.1`,
  };
  await w.ok('d', 'a', resolvingTo(w, ['127.0.0.1'], env));
  const asked = ({ requests }) => requests.map(({ url }) => url.split('/').at(-1)).sort();
  expect([asked(origin), asked(proxy)]).toEqual([direct.sort(), proxied.sort()]);
  expect(proxy.requests[0].headers['proxy-authorization']).toBe(`Basic ${btoa('me:50%')}`);
});

test('a proxy may speak SOCKS, fetch by FTP, or refuse', async () => {
  const w = new World();
  const origin = await serve({ '/file': DATA, 'ftp://127.0.0.1:1/by-ftp': DATA });
  origin.server.on('connect', (_, client) => client.end('HTTP/1.1 407 Who\r\n\r\n'));
  const asked = [];
  const socks = net.createServer(async (client) => {
    await once(client, 'data');
    client.write(Buffer.from([5, 0]));
    const [request] = await once(client, 'data');
    asked.push(request.toString('latin1', 5, request.length - 2));
    client.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
    client.pipe(net.connect(new URL(origin.url).port, '127.0.0.1').on('error', () => {})).pipe(client);
  });
  port(w, ['http://localhost:1/file', 'ftp://127.0.0.1:1/by-ftp', 'https://127.0.0.1:1/refused']);
  const env = {
    all_proxy: `socks5h://127.0.0.1:${await listen(socks)}`,
    ftp_proxy: origin.url,
    https_proxy: origin.url,
  };
  expect(await w.fails('d', 'a', { env })).toContain('refused: the proxy answered HTTP 407');
  expect([w.cached('sources'), asked]).toEqual([['a/by-ftp', 'a/file'], ['localhost']]);
});

test('an address that is slow to answer is waited for, while the others are tried', async () => {
  const w = new World({ env: { CPT_DOWNLOAD_RETRIES: '0' } });
  // A stopped server whose queue is full lets a new connection wait.
  const code = `const server = http.createServer((_, response) => response.end('data'));
    server.listen({ host: '127.0.0.1', backlog: 1 , port: 0 }, () => console.log('' + server.address().port));`;
  const slow = spawn(process.execPath, ['-e', code]);
  onTestFinished(() => void slow.kill('SIGKILL'));
  const number = Number(await once(slow.stdout, 'data'));
  slow.kill('SIGSTOP');
  await until(() => / T /.test(fs.readFileSync(`/proc/${slow.pid}/stat`, 'utf8')));
  const queued = [1, 2].map(() => net.connect(number, '127.0.0.1').on('error', () => {}));
  await Promise.all(queued.map((socket) => once(socket, 'connect')));
  port(w, [`http://slow.test:${number}/file`]);
  // The first address is let through only once the second has been tried, and has refused.
  const options = resolvingTo(w, ['127.0.0.1', '127.0.0.2']);
  const wake = `require('diagnostics_channel').subscribe('net.client.socket', ({ socket }) =>
    socket.once('error', () => process.kill(${slow.pid}, 'SIGCONT')));`;
  fs.appendFileSync(w.path('dns.cjs'), wake);
  await w.ok('d', 'a', options);
  expect(w.cached('sources')).toEqual(['a/file']);
});

test('an IPv6 address is a host like any other', async ({ skip }) => {
  skip(
    !/^0{31}1 /m.test(
      fs.existsSync('/proc/net/if_inet6') ? fs.readFileSync('/proc/net/if_inet6', 'utf8') : '',
    ),
  );
  const w = new World({ env: { http_proxy: 'http://127.0.0.1:1', no_proxy: '::1' } });
  const server = http.createServer((_, response) => response.end(DATA));
  port(w, [`http://[::1]:${await listen(server, { host: '::1', port: 0 })}/file`]);
  await w.ok('d', 'a');
  expect(w.cached('sources')).toEqual(['a/file']);
});

test("Retry-After may be a date, by the server's clock, and is obeyed up to a limit", async () => {
  const w = new World();
  const busy = (after) => (_, response) =>
    response.writeHead(503, { date: 'Sun, 06 Nov 1994 08:49:37 GMT', 'retry-after': after }).end();
  const { url } = await serve({
    '/soon': busy('Sun Nov  6 08:49:57 1994'),
    '/late': busy('Mon, 07 Nov 1994 08:49:37 GMT'),
  });
  port(w, [`${url}/soon`, `${url}/late`]);
  const { result } = w.start(['d', 'a'], { env: { TZ: 'Asia/Tokyo' } });
  await until(() => result.stderr.match(/HTTP 503/g)?.length === 2);
  expect(result.stderr).toContain('again in 20 s');
  expect(result.stderr).toContain('again in 30 s');
});

test.each(['', 'curl'])(
  'a download that never ends stops at the limit (CPT_DOWNLOADER=%s)',
  async (CPT_DOWNLOADER) => {
    const w = new World({ env: { CPT_DOWNLOAD_LIMIT: '100000', CPT_DOWNLOADER } });
    const endless = (_, response) => {
      const timer = setInterval(() => response.write(Buffer.alloc(30_000)), 10);
      response.on('close', () => clearInterval(timer));
    };
    const { url, requests } = await serve({ '/file': endless });
    port(w, [`${url}/file`]);
    expect(await w.fails('d', 'a')).toContain(
      'larger than the limit of 100.0 kB, which CPT_DOWNLOAD_LIMIT can raise',
    );
    expect([requests.length, w.cached('.')]).toEqual([1, []]);
  },
);

test('a full disk is named, whatever was being written to it', async () => {
  const w = new World();
  const small = writeFiles(w.path('small'), {});
  const mounting = 'mount -t tmpfs -o size=256k none "$0" && exec "$@"';
  const wrap = ['unshare', '-rm', 'sh', '-c', mounting, small];
  const fillsUp = async (...args) => {
    const env = { CPT_CACHE: small, CPT_SANDBOX: '0', ...args.pop() };
    expect(await w.fails(...args, { wrap, env })).toContain(
      `no space left on device (the file system at ${small} is full)`,
    );
  };
  const large = execFileSync('head', ['-c', '500000', '/dev/urandom']);
  port(w, [`${(await serve({ '/file': large })).url}/file`], large);
  await fillsUp('d', 'a', {});
  await fillsUp('d', 'a', { CPT_DOWNLOADER: 'curl' });
  shell(w, 'git', 'git init -q; head -c 500000 /dev/urandom > file; git add file; git commit -qm one');
  w.port('git', { sources: `git+file://${w.path('git')}` });
  await fillsUp('d', 'git', {});
  w.port('packed', { build: 'head -c 500000 /dev/urandom > "$1/file"' });
  await fillsUp('b', 'packed', {});
  await fillsUp('b', 'packed', { CPT_COMPRESS: 'zst' });
  w.port('loud', { build: 'seq 99999' });
  await fillsUp('b', 'loud', {});
  // Each file takes a whole page, which the archive's sizes do not show.
  const many = tarball(Object.fromEntries(Array.from({ length: 99 }, (_, n) => [`top/${n}`, 'x'])));
  port(w, [`file://${writeFiles(w.path('upstream'), { 'a.tgz': many })}/a.tgz`], many);
  await fillsUp('b', 'a', { CPT_CACHE: w.path('cache'), CPT_TMPDIR: small });
});
