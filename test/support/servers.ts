// Servers on loopback, closed when the test ends.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { onTestFinished } from 'vitest';

export async function listen(server, address = { host: '127.0.0.1', port: 0 }) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await new Promise((resolve) => server.listen(address, resolve));
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** `routes` maps a path to a body, or to a handler that also gets the number of the request. */
export async function serve(routes, tls) {
  const requests = [];
  const handle = (request, response) => {
    const count = requests.filter(({ url }) => url === request.url).length;
    requests.push(request);
    const route = routes[request.url];
    if (typeof route === 'function') route(request, response, count);
    else response.writeHead(route === undefined ? 404 : 200).end(route);
  };
  const server = tls ? https.createServer(tls, handle) : http.createServer(handle);
  return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${await listen(server)}`, requests, server };
}

export function certificate(world) {
  const [key, file] = [world.path('key.pem'), world.path('certificate.pem')];
  const request = 'req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test';
  const args = [
    ...request.split(' '),
    '-addext',
    'subjectAltName=IP:127.0.0.1',
    '-keyout',
    key,
    '-out',
    file,
  ];
  execFileSync('openssl', args, { stdio: 'ignore' });
  return { key: fs.readFileSync(key), cert: fs.readFileSync(file), file };
}

/** Passive FTP, enough to download and to list. The first transfer stops after `cutFirstAt` bytes. */
export async function serveFtp(files, { cutFirstAt } = {}) {
  const commands = [];
  let connected;
  const dataPort = await listen(net.createServer((socket) => connected(socket)));
  const control = net.createServer((socket) => {
    let offset = 0;
    let data;
    let directory = '';
    const say = (line) => socket.write(`${line}\r\n`);
    say('220 ready');
    socket.on('data', async (chunk) => {
      commands.push(String(chunk).trim());
      const [verb, name] = commands.at(-1).split(' ');
      const file = files[name];
      if (verb === 'EPSV') {
        data = new Promise((resolve) => (connected = resolve));
        say(`229 passive (|||${dataPort}|)`);
      } else if (verb === 'REST') say(`350 at ${(offset = Number(name))}`);
      else if (verb === 'CWD') say(`250 in ${(directory = name)}`);
      else if (verb === 'LIST') {
        const inside = Object.keys(files).filter((path) => path.startsWith(directory));
        const lines = inside.map(
          (path) => `-rw-r--r-- 1 0 0 1 Jan 1 2020 ${path.slice(directory.length)}\r\n`,
        );
        say('150 listing');
        (await data).end(lines.join(''), () => say('226 done'));
      } else if (verb !== 'SIZE' && verb !== 'RETR') say(verb === 'USER' ? '230 welcome' : '200 fine');
      else if (!file) say('550 no such file');
      else if (verb === 'SIZE') say(`213 ${file.length}`);
      else {
        say('150 sending');
        const end = cutFirstAt;
        cutFirstAt = undefined;
        (await data).end(file.subarray(offset, end), () => say('226 done'));
      }
    });
  });
  return { url: `ftp://127.0.0.1:${await listen(control)}`, commands };
}
