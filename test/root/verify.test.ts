import fs from 'node:fs';
import { expect, test } from 'vitest';
import { World } from '../support/world.ts';

test('verify names what is missing or changed, and an edit in /etc is no failure', async () => {
  const w = new World();
  await w.ok(
    'i',
    w.archive('a', '1', { content: 'a', mode: '', gone: '', link: { link: 'x' }, type: '', 'etc/x': '' }),
    w.archive('b', '1', { b: '' }),
  );
  w.write({ 'etc/x': 'mine' });
  expect(await w.lines('verify')).toEqual(['a: /etc/x: edited (content)']);
  w.write({ content: 'b' });
  fs.chmodSync(`${w.root}/mode`, 0o4644);
  for (const name of ['gone', 'link', 'type']) fs.rmSync(`${w.root}/${name}`);
  for (const name of ['link', 'type']) fs.symlinkSync('y', `${w.root}/${name}`);
  const findings = [
    '/content: content changed',
    '/etc/x: edited (content)',
    '/gone: missing',
    '/link: link target changed',
    '/mode: mode changed',
    '/type: type changed',
  ];
  expect(await w.run('verify', 'a')).toMatchObject({
    status: 1,
    stdout: findings.map((line) => `a: ${line}\n`).join(''),
  });
  expect(await w.lines('verify', 'b')).toEqual([]);
  expect(await w.fails('verify', 'c')).toContain('c is not installed');
});

test('an entry without digests is checked for presence', async () => {
  const w = new World();
  w.write({
    'var/db/cpt/installed/old/version': '1 1\n',
    'var/db/cpt/installed/old/manifest': '/usr/there\n/usr/gone\n/usr/\n',
    'usr/there': 'any',
  });
  const { status, stdout } = await w.run('verify', '--json');
  expect([status, JSON.parse(stdout)]).toEqual([
    1,
    [{ package: 'old', path: '/usr/gone', problem: 'missing', edited: false }],
  ]);
});

test('a terminal escape in a name is shown escaped on a terminal', async () => {
  const w = new World();
  const name = 'x\x1b[2J';
  await w.ok('i', w.archive('a', '1', { [name]: 'a' }), w.archive('b', '1', { [name]: 'b' }));
  await w.ok('a', 'b', `/${name}`);
  w.write({ [name]: 'changed' });
  for (const command of ['verify', 'history']) {
    const { stdout } = await w.run(command, { wrap: ['sh', '-c', 'script -qec "$*" /dev/null', 'sh'] });
    expect(stdout).toContain('[2J');
    expect(stdout).not.toContain('\x1b[2J');
  }
});
