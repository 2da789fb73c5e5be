// Each property of the sandbox, with a build that tries the thing. Where it can be shown, the same
// build gets through without the sandbox, so that the attempt is known to be a real one.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import { describe, expect, test } from 'vitest';
import { findProgram } from '../../src/system/processes/programs.ts';
import { tarball } from '../support/archives.ts';
import { listen, serve } from '../support/servers.ts';
import { withSystem } from '../support/system.ts';
import {
  EMPTY_PHASES,
  IS_ROOT,
  markedSeconds,
  processesWith,
  script,
  until,
  USERS,
  World,
  writeFiles,
} from '../support/world.ts';

const attempt = (command) => `if (${command}) >/dev/null 2>&1; then echo allowed; else echo denied; fi`;
const CONNECT = `perl -MIO::Socket::UNIX -e '($p = shift) =~ s/^@/\\0/; IO::Socket::UNIX->new($p) or exit 1'`;

describe.each(USERS)('as %s', (user) => {
  test('a build believes that it is root, with umask 022 and no capabilities', async () => {
    const w = new World({ user });
    w.port('a', {
      build:
        'id -u; id -g; umask; awk \'/^(CapEff|CapBnd|NoNewPrivs)/ { print $2 + 0 }\' /proc/self/status; install -o root -g root /bin/sh "$1/x"',
    });
    expect(await w.lines('b', 'a', { wrap: ['sh', '-c', 'umask 077; exec "$@"', 'sh'] })).toEqual([
      '0',
      '0',
      '0022',
      '0',
      '0',
      '1',
    ]);
  });

  test('a build writes only its own directories', async () => {
    const w = new World({ user });
    w.write({ 'usr/share/man/cpt-test.1': 'kept' });
    const bound = writeFiles(w.path('bound'), { file: 'seen\n' });
    fs.chmodSync(bound, 0o777);
    const tries = [
      'rm /usr/share/man/cpt-test.1',
      `: > ${w.root}/x`,
      `: > ${bound}/x`,
      ': > /x',
      ': > /cpt/input/x',
      'mount -o remount,rw /usr',
    ];
    w.port('a', {
      build: `cat ${bound}/file\n${tries.map(attempt).join('\n')}\n: > own; : > ~/own; : > /tmp/own; : > /var/tmp/own; grep ' /etc ro,' /proc/self/mountinfo | wc -l`,
    });
    const before = w.snapshot();
    expect(await w.lines('b', '--bind', bound, 'a')).toEqual(['seen', ...tries.map(() => 'denied'), '1']);
    expect(w.snapshot()).toEqual(before);
    expect(fs.readdirSync(bound)).toEqual(['file']);
  });

  test('a build sees no home directory, repository or cache', async () => {
    const w = new World({ user });
    writeFiles(w.env.HOME, { key: 'secret' });
    w.port('a', {
      build:
        [`cat ${w.env.HOME}/key`, `ls ${w.repo}`, `ls ${w.cache}`].map(attempt).join('\n') +
        '\nls -A /root/ 2>/dev/null || :; ls -d /home 2>/dev/null || :',
    });
    expect(await w.lines('b', 'a')).toEqual(['denied', 'denied', 'denied']);
    expect((await w.lines('b', '--no-sandbox', 'a')).slice(0, 3)).toEqual(['allowed', 'allowed', 'allowed']);
  });

  test('a build reaches no server and no socket', async () => {
    const w = new World({ user });
    const { url, requests } = await serve({ '/': 'hello' });
    const bound = writeFiles(w.path('bound'), {});
    const abstract = w.path('abstract').padEnd(107, '_');
    const sockets = [w.path('socket'), `${bound}/socket`];
    for (const path of sockets) await listen(net.createServer(), { path, writableAll: true });
    await listen(net.createServer(), { path: `\0${abstract}` });
    const tries = [`curl -f ${url}/`, ...[...sockets, `@${abstract}`].map((path) => `${CONNECT} ${path}`)];
    w.port('a', { build: tries.map(attempt).join('\n') });
    expect(await w.lines('b', '--bind', bound, 'a')).toEqual(tries.map(() => 'denied'));
    expect(requests).toEqual([]);
    expect(await w.lines('b', '--no-sandbox', 'a')).toEqual(tries.map(() => 'allowed'));
  });

  test("only a recipe's own src_fetch, and the pkg_init before it, have the network", async () => {
    const w = new World({ user });
    const { url, requests } = await serve({ '/a.tar.gz': tarball({ 'top/fetched': 'unpacked\n' }) });
    const call = (phase) => `curl -s ${url}/${phase} || :`;
    const others = `${EMPTY_PHASES}${call('top-level')}\npkg_init() { ${call('$PN-init')}; }\nsrc_prepare() { ${call('prepare')}; }\n`;
    w.theory('t', 1, {
      'packages/a#1/action': `${others}src_fetch() { curl -so "$DISTFILES/a.tar.gz" ${url}/a.tar.gz; }\nsrc_make() { cat fetched; }`,
      'packages/b#1/action': `${others}# src_fetch() is only a comment here`,
    });
    expect(await w.lines('b', 'a')).toEqual(['unpacked']);
    await w.ok('b', 'b');
    expect(requests.map((request) => request.url)).toEqual(['/top-level', '/a-init', '/a.tar.gz']);
  });

  test('a build leaves no process behind, and sees none of the host', async () => {
    const w = new World({ user });
    const marker = markedSeconds(600);
    w.port('a', {
      build: `setsid sleep ${marker} & setsid sleep ${marker} >/dev/null 2>&1 &\n${attempt(`kill -0 ${process.pid}`)}`,
    });
    expect(await w.lines('b', 'a')).toEqual(['denied']);
    expect(processesWith(marker)).toEqual([]);
  });

  test('builds that follow one another share no variable, and leave no shell behind', async () => {
    const odd = `it's "$(exit 3)" \\ \`false\`\n; exit 4 #`;
    const w = new World({ user, env: { ODD: odd, OPTIND: '1', CPT_BUILD_ENV: 'ODD OPTIND' } });
    w.write({ 'etc/cpt/hooks/first': '[ "$PKG" != a ] || export FIRST=only' });
    const build = 'printf "%s\\n" "${FIRST-unset} $ODD"';
    w.port('a', { build });
    w.port('b', { build, depends: 'a' });
    expect((await w.ok('b', 'b')).stdout).toBe(`only ${odd}\nunset ${odd}\n`);
    // Process 1 of the namespace lists what outlives cpt.
    const alone = ['unshare', '-Urpf', '--mount-proc', 'sh', '-c', '"$@"; cd /proc; echo [0-9]*', 'sh'];
    expect((await w.lines('b', 'b', { wrap: alone })).at(-1)).toBe('1');
  });

  test("neither a build nor its shell gets a descriptor of cpt's caller", async () => {
    const w = new World({ user });
    const list = 'for fd in /proc/$$/fd/*; do readlink "$fd" || :; done';
    w.port('a', { build: list });
    const wrap = ['bash', '-c', 'exec "$@" 7<home 20<home 200<home', 'bash'];
    const built = await w.lines('b', 'a', { wrap });
    expect(built.filter((path) => !/^\/dev\/null$|\/(output|tokens|\.build\.cpt)$/.test(path))).toEqual([]);
    expect(built).toContain('/dev/null');
    const entered = await w.lines('shell', 'a', { wrap, input: list });
    expect(entered).toContain('/dev/null');
    expect(entered).not.toContain(w.env.HOME);
  });

  test('a build gets the toolchain variables and those named, and no others', async () => {
    const w = new World({
      user,
      env: {
        CFLAGS: '-O3',
        MAKEFLAGS: '-j9',
        TOKEN: 'secret',
        WANTED: 'a b',
        http_proxy: 'secret',
        CPT_BUILD_ENV: 'WANTED',
      },
    });
    w.port('a', { build: 'echo "$CFLAGS $MAKEFLAGS $WANTED"; env; cat /proc/1/environ' });
    const { stdout } = await w.ok('b', 'a');
    expect(stdout).toMatch(/^-O3 -j9 a b\n/);
    expect(stdout).not.toContain('secret');
    expect(stdout).not.toContain(w.top);
  });

  test('dependencies lie over the host with their post-install done, and one for making never reaches the root', async () => {
    const w = new World({ user });
    w.port('registry', { build: 'mkdir -p "$1/etc"; echo start > "$1/etc/cpt-test-registry"' });
    w.port('tool', {
      depends: 'registry',
      build: `mkdir -p "$1/usr/bin"; printf '#!/bin/sh\\necho tool\\n' > "$1/usr/bin/cpt-test-tool"; chmod +x "$1/usr/bin/"*`,
      'post-install': script('cpt-test-tool >> "$CPT_ROOT/etc/cpt-test-registry"'),
    });
    await w.ok('i', w.archive('installed', '1', { 'usr/include/cpt-test.h': 'header\n' }));
    w.port('a', {
      depends: 'tool make',
      build: 'cat /etc/cpt-test-registry /usr/include/cpt-test.h; test -f /usr/include/stdio.h',
    });
    expect(await w.lines('i', 'a')).toEqual(['start', 'tool', 'header']);
    expect(await w.lines('l')).toEqual(['a 1 1', 'installed 1 1']);
    expect(w.has('etc')).toBe(false);
  });

  test("layers whose /bin and /lib differ from the host's hide nothing", async () => {
    const w = new World({ user });
    const links = { lib64: { link: 'usr/lib' }, 'usr/lib64': { link: 'lib' }, 'usr/sbin': { link: 'bin' } };
    await w.ok('i', w.archive('layout', '1', { ...links, 'usr/lib/': {}, 'usr/bin/cpt-test-a': 'a\n' }));
    w.port('split', {
      build:
        'mkdir "$1/bin" "$1/lib" "$1/novel"; echo b > "$1/bin/cpt-test-b"; echo c > "$1/lib/cpt-test-c"; echo d > "$1/novel/d"',
    });
    w.port('a', {
      depends: 'split',
      build: 'cat /usr/sbin/cpt-test-a /bin/cpt-test-b /lib/cpt-test-c /novel/d; test -x /usr/sbin/chroot',
    });
    expect(await w.lines('b', 'a')).toEqual(['a', 'b', 'c', 'd']);
  });

  test('with another root, install scripts get CPT_ROOT and write only there', async () => {
    const w = new World({ user });
    const outside = writeFiles(w.path('outside'), {});
    const body = `echo "$CPT_ROOT" > "$CPT_ROOT/where"; mkdir -p ${outside}; : > ${outside}/x; grep -c ' /usr [^ ]*ro,\\| /usr ro,' /proc/self/mountinfo; own-tool`;
    const tree = { 'usr/bin/own-tool': script('echo own'), 'usr/bin/mkdir': script('echo never') };
    expect(
      await w.lines('i', w.archive('a', '1', tree, { entry: { 'post-install': script(body) } })),
    ).toEqual(['1', 'own']);
    expect(w.read('where')).toBe(`${w.root}\n`);
    expect(fs.readdirSync(outside)).toEqual([]);
  });
});

test('a build starts with a descriptor at the limit, and with = in the path of bubblewrap', async () => {
  const w = new World({ user: 'ordinary', env: { UID: '4', CPT_BUILD_ENV: 'UID' } });
  fs.symlinkSync(findProgram('bwrap'), `${writeFiles(w.path('a=b'), {})}/bwrap`);
  w.port('a', { build: 'echo built' });
  const wrap = ['bash', '-c', 'exec 255<home; ulimit -n 256; exec "$@"', 'bash'];
  const env = { PATH: `${w.path('a=b')}:${w.env.PATH}` };
  expect(await w.lines('b', 'a', { wrap, env })).toEqual(['built']);
});

test.each(['bash', 'busybox'])(
  "sandboxes start, time out and die with cpt where the host's sh is %s",
  async (shell) => {
    const w = new World({ env: { ODD: "it's\n$odd", CPT_BUILD_ENV: 'ODD' } });
    const swap = 'mount --bind "$0" "$(readlink -f /bin/sh)" && exec "$@"';
    const wrap = ['unshare', '-Urm', 'sh', '-c', swap, findProgram(shell)];
    const marker = markedSeconds(600);
    w.port('a', { build: 'echo "$ODD"' });
    w.port('b', { depends: 'a', build: 'find /proc/$$/fd -lname "socket:*"; echo b' });
    w.port('slow', { build: `sleep ${marker}` });
    expect(await w.lines('b', 'b', { wrap })).toEqual(["it's", '$odd', 'b']);
    expect(await w.fails('b', '--timeout', '1', 'slow', { wrap })).toContain('timed out');
    const { child } = w.start(['b', 'slow'], { wrap });
    await until(() => processesWith(marker).length);
    child.kill('SIGKILL');
    await until(() => processesWith(marker).length === 0);
  },
);

test('a variable that is too long is named as the cause', async () => {
  const w = new World();
  w.port('a');
  w.write({ 'etc/cpt/hooks/long': '[ "$TYPE" != pre-build ] || export LONG="$(seq 30000)"' });
  expect(await w.fails('b', 'a')).toContain('its variables are too long');
});

test('a build can have more dependencies than an overlay has layers', async () => {
  const w = new World();
  const names = Array.from({ length: 140 }, (_, n) => `d${n}`);
  for (const name of names) {
    w.port(name);
    writeFiles(w.cache, {
      [`bin/${name}#1-1.tar.gz`]: fs.readFileSync(
        w.archive(name, '1', { [`usr/share/cpt-test/${name}`]: '' }),
      ),
    });
  }
  w.port('a', { depends: names.join('\n'), build: 'ls /usr/share/cpt-test | wc -l' });
  expect(await w.lines('b', 'a')).toEqual(['140']);
});

test.runIf(IS_ROOT)(
  'a build reads nothing that only root may, even where a dependency has the same directory',
  async () => {
    const w = new World();
    w.write({ 'etc/cpt-test/open': 'x', 'etc/cpt-test/secret': 'x', 'etc/cpt-test/closed/inner': 'x' });
    fs.chmodSync(`${w.root}/etc/cpt-test/secret`, 0o640);
    fs.chmodSync(`${w.root}/etc/cpt-test/closed`, 0o700);
    w.port('opener', { build: 'mkdir -p "$1/etc/cpt-test/closed"' });
    const build = ['open', 'secret', 'closed/inner']
      .map((name) => attempt(`cat /etc/cpt-test/${name}`))
      .join('\n');
    w.port('a', { build });
    w.port('b', { build, depends: 'opener' });
    for (const name of ['a', 'b']) expect(await w.lines('b', name)).toEqual(['allowed', 'denied', 'denied']);
  },
);

test.runIf(IS_ROOT)(
  'homes and sockets inside the system are covered, and mount points inside it are shown',
  async () => {
    const w = new World();
    const opt = writeFiles(w.path('opt'), { 'home/key': 'secret', 'mounted/hidden': '' });
    const setup = `mount --bind ${opt} /opt; mount -t tmpfs none /opt/mounted; echo shown > /opt/mounted/file
    perl -MIO::Socket::UNIX -e 'umask 0; $s = IO::Socket::UNIX->new(Local => "/opt/socket", Listen => 9); fork and exit; sleep 60' >/dev/null 2>&1
    ${CONNECT} /opt/socket`;
    w.port('dep', { build: 'mkdir -p "$1/opt"; echo laid > "$1/opt/over"' });
    const tries = `${attempt('cat /opt/home/key')}\n${attempt(`${CONNECT} /opt/socket`)}\ncat /opt/mounted/file`;
    w.port('a', { build: tries });
    w.port('b', { build: `${tries} /opt/over`, depends: 'dep' });
    const wrap = [
      'unshare',
      '-mpf',
      '--mount-proc',
      'sh',
      '-ec',
      `rm -f ${opt}/socket; ${setup}; "$@"`,
      'sh',
    ];
    const options = { wrap, env: { HOME: '/opt/home' } };
    expect(await w.lines('b', 'a', options)).toEqual(['denied', 'denied', 'shown']);
    expect(await w.lines('b', 'b', options)).toEqual(['denied', 'denied', 'shown', 'laid']);
  },
);

test('when the root is /, install scripts run on the system', async () => {
  const w = new World({ env: { TOKEN: 'seen' } });
  const archive = w.archive(
    'a',
    '1',
    { 'srv/file': 'x' },
    { entry: { 'post-install': script('echo "[$CPT_ROOT] $TOKEN" > /srv/made') } },
  );
  await w.ok('i', archive, withSystem(w));
  expect(w.read('srv/made')).toBe('[] seen\n');
});

test('where the sandbox cannot start, cpt says why and builds only when told to', async () => {
  const w = new World();
  w.port('dep', {
    build: 'mkdir -p "$1/usr/include"; echo "#define ANSWER 42" > "$1/usr/include/cpt-test.h"',
  });
  w.port('a', { depends: 'dep', build: 'printf "#include <cpt-test.h>\\nANSWER" | cc -E -P -' });
  const noNamespaces = [
    'unshare',
    '-Ur',
    'sh',
    '-c',
    'echo 0 > /proc/sys/user/max_user_namespaces; exec "$@"',
    'sh',
  ];
  expect(await w.fails('b', 'a', { wrap: noNamespaces })).toMatch(
    /sandbox cannot start[^]*bwrap: [^]*max_user_namespaces[^]*--no-sandbox/,
  );

  const tools = writeFiles(w.path('tools'), {});
  execFileSync('sh', ['-c', 'ln -s /usr/bin/* . && rm bwrap'], { cwd: tools });
  expect(await w.fails('b', 'a', { env: { PATH: tools } })).toMatch(
    /bwrap\) is not on PATH[^]*install bubblewrap/,
  );
  expect(w.cached('bin')).toEqual([]);
  expect(await w.lines('b', 'a', { env: { PATH: tools, CPT_SANDBOX: '0' } })).toEqual(['42']);
});
