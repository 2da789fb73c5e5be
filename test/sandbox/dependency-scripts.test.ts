import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { IS_ROOT, script, USERS, World, writeFiles } from '../support/world.ts';

describe.each(USERS)('as %s', (user) => {
  test("what a dependency's post-install writes reaches its dependents' builds, and nothing else", async () => {
    const w = new World({ user });
    w.write({ 'usr/share/cpt-test/a/b/c/index': 'root\n', 'usr/share/cpt-test/gone': '' });
    w.write({ 'etc/cpt-test': '' });
    w.port('first', {
      build: 'mkdir -p "$1/usr/lib/cpt-test/old"; : > "$1/usr/lib/cpt-test/old/file"',
      'post-install':
        script(`cd /etc; echo etc >> cpt-test; echo first >> "$CPT_ROOT/usr/share/cpt-test/a/b/c/index"
        mkdir /var/lib/cpt-test /cpt-test; rm /usr/share/cpt-test/gone
        cd /usr; for place in ../var/lib/cpt-test ../cpt-test ../bin include share/misc; do echo made > $place/cpt-made; done
        rm -r lib/cpt-test/old; mkdir lib/cpt-test/old; chown 5:5 lib/cpt-test/old`),
    });
    w.port('second', {
      depends: 'first',
      'post-install': script('echo second >> /usr/share/cpt-test/a/b/c/index; echo no network >&2; exit 4'),
    });
    const build = `cat /etc/cpt-test; cat /usr/share/cpt-test/a/b/c/index; ls /usr/share/cpt-test /usr/lib/cpt-test/old
      cat /var/lib/cpt-test/cpt-made /cpt-test/cpt-made /bin/cpt-made /usr/include/cpt-made /usr/share/misc/cpt-made | wc -l
      touch /usr/include/cpt-made 2>/dev/null || echo read-only`;
    w.port('a', { depends: 'second', build });
    w.port('b', { depends: 'a', build });
    w.port('c', { build: 'ls /usr/include/cpt-made /cpt-test 2>/dev/null || echo absent' });

    const before = w.snapshot();
    const { stdout, stderr } = await w.ok('b', '-j1', 'b');
    const seen =
      'etc\nroot\nfirst\nsecond\n/usr/lib/cpt-test/old:\n\n/usr/share/cpt-test:\na\n5\nread-only\n';
    expect(stdout).toBe(`no network\n${seen}`.repeat(2));
    expect(await w.lines('b', 'c')).toEqual(['absent']);
    expect(stderr.match(/warning: .*/g)).toEqual([
      expect.stringMatching(/second#1.*post-install.* failed with status 4 \(no network\)/),
    ]);
    expect(w.snapshot()).toEqual(before);
    expect([fs.existsSync('/usr/include/cpt-made'), fs.readdirSync(w.tmp)]).toEqual([false, []]);
  });
});

test.runIf(IS_ROOT)(
  'the writable view opens nothing that only root may read, and hides no mounted file',
  async () => {
    const w = new World();
    w.write({ 'etc/cpt-secret': 'x', 'etc/cpt-closed/inner': 'x', 'srv/closed/inner': 'x' });
    for (const path of ['etc/cpt-secret', 'etc/cpt-closed', 'srv']) fs.chmodSync(`${w.root}/${path}`, 0o700);
    fs.chmodSync(`${w.root}/etc/cpt-secret`, 0o600);
    const look =
      'cat /etc/cpt-secret /etc/cpt-closed/inner /srv/closed/inner 2>/dev/null || /opt/tool; cat /opt/mounted/*';
    w.port('dep', { 'post-install': script(`${look}; echo new > /opt/mounted/new`) });
    w.port('a', { depends: 'dep', build: look });
    const opt = writeFiles(w.path('opt'), { tool: script('echo denied'), 'mounted/hidden': '' });
    const setup = `mount --bind ${opt} /opt; mount -t tmpfs none /opt/mounted; echo shown > /opt/mounted/file; "$@"`;
    const wrap = ['unshare', '-m', 'sh', '-ec', setup, 'sh'];
    expect(await w.lines('b', 'a', { wrap })).toEqual(['denied', 'shown', 'denied', 'shown', 'new']);
  },
);

test('where no overlay can be written, a script still changes its own package', async () => {
  const w = new World({ user: 'ordinary' });
  w.port('dep', { 'post-install': script('echo made > "$CPT_ROOT/cpt-test"') });
  w.port('a', { depends: 'dep', build: 'cat /cpt-test' });
  writeFiles(w.path('bin'), {
    mount: script('! grep -q upperdir "$4" || exit 32; PATH=${PATH#*:} exec mount "$@"'),
  });
  const { stdout, stderr } = await w.ok('b', 'a', { env: { PATH: `${w.path('bin')}:${w.env.PATH}` } });
  expect([stdout, stderr]).toEqual(['made\n', expect.stringContaining('can write only below CPT_ROOT')]);
});

test('a script that hangs ends with --timeout, and the build goes on', async () => {
  const w = new World();
  w.port('dep', { 'post-install': script('sleep 600') });
  await w.ok('b', 'dep');
  w.port('a', { depends: 'dep', build: 'echo built' });
  const { stdout, stderr } = await w.ok('b', '--timeout', '3', 'a');
  expect([stdout, stderr]).toEqual(['built\n', expect.stringMatching(/warning: dep#1.*timed out/)]);
});
