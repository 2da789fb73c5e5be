import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { mergeText } from '../../src/root/etc/merge-text.ts';
import { triggerEntry } from '../support/archives.ts';
import { IS_ROOT, script, World, writeFiles } from '../support/world.ts';

const lines = (words) => words.replaceAll(' ', '\n') + '\n';
const SHIPPED = 'var/db/cpt/shipped';

test('waiting files are listed, compared and settled, and a rollback brings them back', async () => {
  const w = new World();
  const version = (n, merged) =>
    w.archive('a', n, {
      'etc/merged': lines(merged),
      'etc/clash': lines(`x ${n}`),
      'etc/binary': `\0${n}`,
      'etc/closed/': { mode: 0o700 },
      'etc/closed/taken': n,
      'etc/copied': n,
    });
  const entry = triggerEntry('/etc/merged', ':');
  await w.ok('i', version('1', 'a b c d e'), w.archive('watcher', '1', {}, { entry }));
  w.write({
    'etc/clash': lines('x mine'),
    'etc/binary': '\0',
    'etc/closed/taken': 'mine',
    'etc/copied': 'mine',
  });
  fs.writeFileSync(`${w.root}/etc/merged`, lines('caf\xe9 b c d e'), 'latin1');
  fs.chmodSync(`${w.root}/etc/merged`, 0o640);
  if (IS_ROOT) for (const file of ['merged', 'closed/taken']) fs.chownSync(`${w.root}/etc/${file}`, 12, 34);
  // The second upgrade comes before the first is settled.
  await w.ok('i', version('2', 'a b C d e'));
  w.write({ 'etc/copied': '2' });
  await w.ok('i', version('3', 'a b C d E'));
  const before = w.snapshot();
  expect(before[`/${SHIPPED}/current>etc>closed>taken`]).toBe('600 3');

  expect(await w.lines('etc')).toEqual(
    ['binary', 'clash', 'closed/taken', 'merged'].map((name) => `a\t/etc/${name}.new`),
  );
  const { stdout } = await w.ok('etc', 'diff');
  expect(stdout).toContain('--- /etc/clash\n+++ /etc/clash.new\n@@ -1,2 +1,2 @@\n x\n-mine\n+3\n');
  expect(stdout).toMatch(/^\/etc\/binary is binary[^]*\/etc\/merged has the mode 640/);
  expect(await w.fails('etc', 'take', '/etc/clash', '/etc/clsh')).toContain(
    'no .new file waits for /etc/clsh',
  );
  expect(await w.lines('etc', 'merge', '--dry-run', '/etc/merged')).toEqual([
    expect.stringContaining('your changes are merged'),
    'run the trigger of watcher',
  ]);
  expect(w.snapshot()).toEqual(before);

  await w.ok('etc', 'take', `${w.root}/etc/closed/taken.new`);
  expect(await w.fails('etc', 'merge', 'a')).toMatch(/binary, and cannot be merged[^]*changed it in 1 place/);
  await w.ok('etc', 'keep');
  const after = w.snapshot();
  expect(after).toMatchObject({
    '/etc/merged': `640 ${lines('caf\xe9 b C d E')}`,
    '/etc/clash': `644 ${lines('x mine')}`,
    '/etc/closed/taken': '644 3',
  });
  expect(Object.keys(after).filter((path) => /\.new$|\/base>/.test(path))).toEqual([]);
  for (const file of IS_ROOT ? ['merged', 'closed/taken'] : [])
    expect(fs.statSync(`${w.root}/etc/${file}`)).toMatchObject({ uid: 12, gid: 34 });

  await w.ok('rollback', '4');
  expect(w.snapshot()).toEqual(before);
  await w.ok('r', 'a');
  expect(w.has(SHIPPED)).toBe(false);
});

test('without a kept copy the cached archive is the base; without that, a terminal gets the editor', async () => {
  const w = new World({ user: 'ordinary' });
  const version = (name, n) =>
    w.port(name, { version: `${n} 1`, build: `mkdir "$1/etc"; printf '%s\\n' a b ${n} >"$1/etc/${name}"` });
  for (const name of ['cached', 'lost']) version(name, 1);
  await w.ok('i', 'cached', 'lost');
  for (const path of [`${w.root}/${SHIPPED}`, `${w.cache}/bin/lost#1-1.tar.gz`])
    fs.rmSync(path, { recursive: true });
  w.write({ 'etc/cached': lines('mine b 1'), 'etc/lost': lines('mine b 1') });
  for (const name of ['cached', 'lost']) version(name, 2);
  await w.ok('i', 'cached', 'lost');
  expect(await w.fails('etc', 'merge')).toContain('no copy was kept');
  expect([w.read('etc/cached'), w.read('etc/lost')]).toEqual([lines('mine b 2'), lines('mine b 1')]);

  writeFiles(w.top, { terminal: script('exec script -qec "$*" /dev/null') });
  const editing = (program) =>
    w.run('etc', 'merge', {
      wrap: [w.path('terminal')],
      env: { EDITOR: `sed -i '${program}'`, TMPDIR: w.tmp },
    });
  const halfDone = await editing('/^a$/d');
  expect(halfDone).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('still has conflict markers'),
  });
  expect(fs.readFileSync(/is kept as (\S+)/.exec(halfDone.stdout)[1], 'utf8')).toMatch(
    /^<{7} yours\nmine\n={7}\n>/,
  );
  // The editor is the user's, and only its result goes to root.
  w.env.CPT_SU = `${writeFiles(w.top, { sudo: script(`shift 3; chmod -R u+w ${w.root}; exec "$@"`) })}/sudo`;
  fs.chmodSync(`${w.root}/var/db/cpt`, 0o555);
  expect(await editing('/^[<=>a1]/d')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('become root'),
  });
  expect([w.read('etc/lost'), w.has('etc/lost.new')]).toEqual([lines('mine b 2'), false]);
  expect(fs.readdirSync(w.tmp).filter((name) => name.startsWith('cpt-merge'))).toHaveLength(1);
});

test('a merge has the changes of both sides, and loses neither side of a conflict', () => {
  const text = fc.array(fc.constantFrom('a\n', 'b\r\n', '#\n', '\n', '\xff\n')).map((each) => each.join(''));
  fc.assert(
    fc.property(text, text, text, (base, one, other) => {
      for (const [yours, next] of [
        [base, one],
        [one, base],
        [one, one],
      ])
        expect(mergeText(yours, base, next)).toEqual({ text: one, conflicts: 0 });
      const marked = mergeText(one, undefined, other).text;
      const conflict = /<{7} yours\n([^]*?)={7}\n([^]*?)>{7} new\n/g;
      expect(['$1', '$2'].map((side) => marked.replace(conflict, side))).toEqual([one, other]);
    }),
    { seed: 1 },
  );
  expect(mergeText('A\nb\nc', 'a\nb\nc', 'a\nb\nC').text).toBe('A\nb\nC');
  expect(mergeText('a\nmine', 'a\nold', 'a\nnext')).toEqual({
    text: 'a\n<<<<<<< yours\nmine\n||||||| old\nold\n=======\nnext\n>>>>>>> new\n',
    conflicts: 1,
  });
});

test('a merge runs the triggers, and no table of accounts is taken unless it is named', async () => {
  const w = new World();
  const version = (n) =>
    w.archive('a', n, { 'etc/file': lines(`a b ${n}`), 'etc/shadow': { content: `a:${n}:\n`, mode: 0o600 } });
  const entry = triggerEntry('/etc/file', ':');
  await w.ok(
    'i',
    version('1'),
    w.archive('watcher', '1', { 'usr/lib/sysusers.d/w.conf': 'u svc' }, { entry }),
  );
  w.write({ 'etc/file': lines('mine b 1') });
  fs.appendFileSync(`${w.root}/etc/shadow`, 'me:hash:\n');
  await w.ok('i', version('2'));

  expect((await w.ok('etc', 'merge', '/etc/file')).stderr).toContain('the trigger of watcher');
  expect(await w.fails('etc', 'take')).toContain('/etc/shadow');
  expect(JSON.parse((await w.ok('etc', '--json')).stdout)).toEqual([
    { package: 'a', path: '/etc/shadow', new: '/etc/shadow.new' },
  ]);
  await w.ok('etc', 'take', '/etc/shadow');
  expect(w.snapshot()).toMatchObject({
    '/etc/file': '644 mine\nb\n2\n',
    '/etc/shadow': expect.stringMatching(/^600 a:2:\nsvc:/),
  });
});
