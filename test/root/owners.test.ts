import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { ownersEntry } from '../support/archives.ts';
import { interfering, IS_ROOT, script, sha256, until, World } from '../support/world.ts';

const SYSUSERS = 'usr/lib/sysusers.d/a.conf';

/** `UID:GID MODE [CAPABILITIES]` of each path. */
function attributes(w, ...paths) {
  return paths.map((path) => {
    const file = `${w.root}/${path}`;
    const { uid, gid, mode } = fs.lstatSync(file);
    const capabilities = execFileSync('/sbin/getcap', [file], { encoding: 'utf8' }).slice(file.length);
    return `${uid}:${gid} ${(mode & 0o7777).toString(8)}${capabilities.trimEnd()}`;
  });
}

const owning = (w, name, version, tree, lines) =>
  w.archive(name, version, tree, { entry: ownersEntry(lines) });

const BUILD = `cd "$1"; mkdir -p usr/bin usr/lib/sysusers.d etc; cp /bin/true "$HOME/true"; cd usr/bin
  echo 'u svc - "A service" /var/lib/svc' > "$1/${SYSUSERS}"
  install -Dg svc -m2755 ~/true game; ln game same
  cp ~/true ~/early; chown svc:60 ~/early; chmod 4750 ~/early; mv ~/early moved
  install --owner=svc -t . ~/true; install ~/true .
  : > gone; chown svc gone; rm gone; : > reborn
  cp ~/true ping; setcap cap_net_raw,CAP_NET_ADMIN+ep ping; cp ~/true su
  cp ~/true locate; chgrp absent locate; chmod g+s locate
  ln -s su link; chown -h svc: link
  command -v install > "$1/etc/found"; chgrp svc "$1/etc/found"; sed -i s/x/y/ "$1/etc/found"
  mkdir -p "$1/var/lib/svc/sub"; chown -R svc:svc "$1/var"
  ! chown svc missing 2>/dev/null`;
const PROGRAMS = ['game', 'same', 'moved', 'true', 'reborn', 'ping', 'su', 'locate', 'link'];
const PATHS = [...PROGRAMS.map((name) => `usr/bin/${name}`), 'etc/found', 'var/lib', 'var/lib/svc/sub'];
const AS_WANTED = [
  ...['0:999 2755', '0:999 2755', '999:60 4750', '0:0 755', '0:0 644'],
  ...['0:0 755 cap_net_admin,cap_net_raw=ep', '0:999 4710', '0:0 755', '999:999 777'],
  ...['0:999 644', '0:0 755', '999:999 755'],
];

test.runIf(IS_ROOT)(
  "a build's owners are the same whoever builds, and last through a user's root",
  async () => {
    const [w, user] = [new World(), new World({ user: 'ordinary' })];
    for (const each of [w, user])
      each.port('a', { build: BUILD, permissions: '/usr/bin/su root:svc 4710\n' });
    const [asRoot, asUser] = await Promise.all([w.ok('i', 'a'), user.ok('i', 'a')]);
    const [archive, other] = [w, user].map(({ cache }) => `${cache}/bin/a#1-1.tar.gz`);
    expect(sha256(fs.readFileSync(other))).toBe(sha256(fs.readFileSync(archive)));
    expect(execFileSync('tar', ['tvf', archive], { encoding: 'utf8' })).toMatch(
      /^-rwxr-xr-x root\/svc .*game$/m,
    );
    expect(w.entry('a', 'cpt.info')).toMatch(/^format 2\n/);

    expect(attributes(w, ...PATHS)).toEqual(AS_WANTED);
    expect(w.read('etc/found')).toBe('/usr/bin/install\n');
    expect(asRoot.stderr).toMatch(/warning: a: the root has no group absent.*: \/usr\/bin\/locate\n/);
    expect(asRoot.stderr).not.toMatch(/\/usr\/bin\/su \(set/);
    await w.ok('verify');
    fs.chownSync(`${w.root}/usr/bin/game`, 0, 0);
    execFileSync('/sbin/setcap', ['-r', `${w.root}/usr/bin/ping`]);
    expect((await w.run('verify')).stdout).toMatch(/game: owner changed\n.*ping: capabilities changed\n/);

    expect(attributes(user, 'usr/bin/game', 'usr/bin/ping', 'usr/bin/su')).toEqual(
      ['755', '755', '710'].map((mode) => `65534:65534 ${mode}`),
    );
    expect(asUser.stderr).toMatch(/warning: a: you may not give files to root:svc .*\/usr\/bin\/game/);
    await user.ok('verify');
    await user.ok('export', 'a');
    w.write({ 'etc/group': `${w.read('etc/group')}absent:x:21:\n` });
    await w.ok('i', user.path('a#1-1.tar.gz'));
    expect(attributes(w, ...PATHS)).toEqual(AS_WANTED.with(7, '0:21 2755'));
  },
);

test("what is only root's leaves an archive at format 1, and a bad line stops the build", async () => {
  const w = new World({ user: 'ordinary' });
  const build = 'install -o root -g 0 -m4755 /bin/true "$1/su"; : > "$1/f"; chown root:root "$1/f"';
  w.port('a', { build });
  expect((await w.ok('i', '--no-sandbox', 'a')).stderr).toMatch(/may not give files to root:root.*: \/su\n/);
  expect([w.entry('a', 'cpt.info').slice(0, 8), attributes(w, 'su')[0].slice(-4)]).toEqual([
    'format 1',
    ' 755',
  ]);

  w.port('b', { permissions: '# none\n/absent root:root 644\n' });
  expect(await w.fails('b', 'b')).toContain('b/permissions:2: /absent is not in DESTDIR');
  w.port('b', { permissions: '/f root 644\n' });
  expect((await w.run('lint', 'b')).stdout).toMatch(/permissions:1: .*root is not OWNER:GROUP/);
});

test.runIf(IS_ROOT)(
  "an upgrade may change only owners, a rollback brings them back, and the admin's stay",
  async () => {
    const w = new World();
    const tree = {
      'usr/bin/p': '#!',
      'etc/c': '',
      'etc/mine': '',
      'srv/d/': {},
      'srv/mine/': {},
      'srv/shared/': {},
      'usr/lib/x/': {},
    };
    const paths = ['usr/bin/p', 'etc/c', 'srv/d', 'srv/shared', 'etc/mine', 'srv/mine', 'usr/lib/x'];
    const version = (n, mode) =>
      owning(
        w,
        'a',
        n,
        tree,
        paths.map(
          (path) => `recorded ${n}:${n} ${path === 'etc/c' || path === 'etc/mine' ? 640 : mode} /${path}`,
        ),
      );
    await w.ok('i', w.archive('other', '1', { 'srv/shared/f': '', 'usr/lib/x/f': '', 'usr/bin/p': 'other' }));
    expect((await w.ok('i', version('5', 2755))).stderr).toContain('/usr/lib/x keeps its owner');
    await w.ok('a', 'a', '/usr/bin/p');
    for (const path of ['etc/mine', 'srv/mine']) fs.chownSync(`${w.root}/${path}`, 7, 7);
    const untouched = ['7:7 640', '7:7 2755', '0:0 755'];
    const first = ['5:5 2755', '5:5 640', '5:5 2755', '5:5 2755', ...untouched];
    expect(attributes(w, ...paths)).toEqual(first);

    await w.ok('i', version('6', 2750));
    expect(attributes(w, ...paths)).toEqual(['6:6 2750', '6:6 640', '6:6 2750', '6:6 2750', ...untouched]);
    expect(await w.lines('verify')).toEqual(['a: /etc/mine: edited (owner)']);
    expect(w.read('var/db/cpt/history/4/summary')).toContain('"format":3');
    const reachable = spawnSync('find', [w.root, '-type', 'f', '-perm', '/6000'], { uid: 65534, gid: 65534 });
    expect(String(reachable.stdout)).not.toContain('history');
    await w.ok('rollback');
    expect(attributes(w, ...paths)).toEqual(first);

    w.write({ 'etc/c': 'edited' });
    await w.ok('i', owning(w, 'a', '7', { ...tree, 'etc/c': 'new' }, ['declared 8:8 600 /etc/c']));
    expect(attributes(w, 'usr/bin/p', 'etc/c.new', 'srv/d')).toEqual(['0:0 755', '8:8 600', '0:0 755']);
    await w.ok('etc', 'take');
    expect(attributes(w, 'etc/c')).toEqual(['8:8 600']);
  },
);

test('accounts come before their files, outlive everything, and are no edits', async () => {
  const w = new World({ user: 'ordinary' });
  const base = (n, more = '') =>
    w.archive('base', n, {
      'etc/passwd': `root:x:0:0::/:/bin/sh\n${more}`,
      'etc/group': 'root:x:0:\ninput:x:999:',
      'etc/shadow': { content: 'root:*:::::::\n', mode: 0o600 },
    });
  const conf = 'u svc - "A service"\nm svc input\ng fixed 998\nu bad:name\n';
  const service = (group) =>
    owning(w, 'a', '1', { [SYSUSERS]: conf, 'usr/f': '' }, [`declared svc:${group} 644 /usr/f`]);
  const SERVICE = 'svc:x:997:997:A service:/:/sbin/nologin\n';

  expect(await w.fails('i', base('1'), service('absent'))).toContain('a: /usr/f: there is no group absent');
  const dry = await w.ok('i', '--dry-run', base('1'), service('input'));
  expect(dry.stdout).toContain('new user svc, with the id 997');
  expect(dry.stderr).toContain(`/${SYSUSERS}:4: no account is made`);
  expect(w.snapshot()).toEqual({});

  await w.ok('i', base('1'));
  const trace = await w.lines('i', service('input'), interfering('trace'));
  expect(
    trace.filter((line) => /^rename.* \/(etc|usr)/.test(line)).map((line) => line.split(' ')[1]),
  ).toEqual(['/etc/group', '/etc/shadow', '/etc/passwd', '/usr']);
  await w.ok('rollback');
  expect(w.snapshot()).toMatchObject({
    '/etc/passwd': `644 root:x:0:0::/:/bin/sh\n${SERVICE}`,
    '/etc/group': '644 root:x:0:\ninput:x:999:svc\nfixed:x:998:\nsvc:x:997:\n',
    '/etc/shadow': '600 root:*:::::::\nsvc:!*:::::::\n',
  });

  await w.ok('i', base('2', 'new:x:5:5::/:\n'));
  expect([w.read('etc/passwd'), w.has('etc/passwd.new')]).toEqual([
    `root:x:0:0::/:/bin/sh\nnew:x:5:5::/:\n${SERVICE}`,
    false,
  ]);
  expect(await w.lines('verify')).toEqual([]);
  expect((await w.ok('i', base('3', 'rival:x:997:5::/:\n'))).stderr).toContain(
    'disagrees about the id of svc',
  );
  expect(w.read('etc/passwd.new')).toContain('rival');
  expect((await w.ok('rollback', '1')).stderr).not.toContain('edited');
  expect(w.read('etc/passwd')).toContain(SERVICE);
});

test("accounts wait for another program's lock, and a passwd that cpt made gives way to a package's", async () => {
  const w = new World();
  w.write({ 'etc/.pwd.lock': '' });
  const lock =
    'open F, ">>", shift; fcntl F, F_SETLK, $l = pack "sx62", F_WRLCK or die; $| = 1; print 1; <STDIN>';
  const holder = spawn('perl', ['-MFcntl', '-e', lock, `${w.root}/etc/.pwd.lock`]);
  onTestFinished(() => void holder.kill());
  await once(holder.stdout, 'data');
  const entry = {
    'post-install': script(
      'perl -MFcntl -e \'open F, ">>", shift; fcntl F, F_SETLK, $l = pack "sx62", F_WRLCK or die\' etc/.pwd.lock',
    ),
  };
  const { done } = w.start(['i', w.archive('a', '1', { [SYSUSERS]: 'u svc\n' }, { entry })]);
  const inode = fs.statSync(`${w.root}/etc/.pwd.lock`).ino;
  await until(() => new RegExp(`-> POSIX .*:${inode} `).test(fs.readFileSync('/proc/locks', 'utf8')));
  w.write({ 'etc/group': 'first:x:999:\n' });
  holder.stdin.end();
  expect((await done).status).toBe(0);
  expect(w.read('etc/group')).toBe('first:x:999:\nsvc:x:998:\n');

  await w.ok('i', w.archive('base', '1', { 'etc/passwd': 'root:x:0:0::/:/bin/ash\n' }));
  expect(w.read('etc/passwd')).toBe('root:x:0:0::/:/bin/ash\nsvc:!*:998:998::/:/sbin/nologin\n');
});
