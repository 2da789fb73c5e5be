import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { busyboxSystem } from '../support/system.ts';
import { HOME, NODE, PROGRAM, until, USERS, World } from '../support/world.ts';

describe.each(USERS)('as %s', (user) => {
  test('cpt builds inside cpt chroot', async () => {
    const w = new World({ user });
    w.write({ 'proc/.keep': '', 'dev/.keep': '', 'sys/.keep': '', 'var/tmp/.keep': '', 'tmp/.keep': '' });
    w.port(
      'dep',
      { build: 'mkdir -p "$1/usr/share"; echo inside > "$1/usr/share/cpt-test"' },
      `${w.root}/ports`,
    );
    w.port('a', { depends: 'dep', build: 'cat /usr/share/cpt-test' }, `${w.root}/ports`);
    const lent = ['/bin', '/sbin', '/lib', '/lib64', '/usr', '/etc', HOME].filter(fs.existsSync);
    for (const path of lent) {
      if (fs.lstatSync(path).isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(path), w.root + path);
      else fs.mkdirSync(w.root + path, { recursive: true });
    }
    const binds = lent
      .filter((path) => !fs.lstatSync(path).isSymbolicLink())
      .flatMap((path) => ['--ro-bind', path, w.root + path]);
    const isRoot = user === 'root';
    const wrap = ['bwrap', '--dev-bind', '/', '/', ...binds, ...(isRoot ? ['--cap-add', 'ALL'] : [])];
    const command = `CPT_PATH=/ports CPT_CACHE=/cache ${NODE} ${PROGRAM} b -y a`;
    expect(await w.lines('chroot', '-c', command, w.root, { wrap })).toEqual(['inside']);
    expect(fs.readdirSync(`${w.root}/cache/cpt/bin`)).toContain('a#1-1.tar.gz');
  });
});

test.runIf(fs.existsSync('/etc/resolv.conf'))(
  'chroot -c gives its status, and only lends resolv.conf',
  async () => {
    const w = new World();
    await w.ok('i', w.archive('sh', '1', { ...busyboxSystem(), 'etc/': {} }));
    const { status, stdout } = await w.run('chroot', w.root, '-c', 'cat /etc/resolv.conf; exit 7');
    expect([status, w.has('etc/resolv.conf')]).toEqual([7, false]);
    expect(stdout).toContain(fs.readFileSync('/etc/resolv.conf', 'utf8'));
    const { child, result, done } = w.start(['chroot', w.root, '-c', 'echo in; while :; do :; done']);
    await until(() => result.stdout);
    child.kill('SIGTERM');
    expect([(await done).status, w.has('etc/resolv.conf')]).toEqual([143, false]);
    await w.ok('chroot', w.root, '-c', 'echo mine > /etc/resolv.conf');
    await w.ok('chroot', w.root, '-c', ':');
    expect(w.read('etc/resolv.conf')).toBe('mine\n');
  },
);
