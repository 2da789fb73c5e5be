import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readAssignments } from '../../src/model/assignments.ts';
import { bulk } from '../support/bulk.ts';
import { IS_ROOT, script, World, writeFiles } from '../support/world.ts';

const userFile = (w, text) => `${writeFiles(w.path('home/.config/cpt'), { config: text })}/config`;

async function settings(w, ...args) {
  const rows = JSON.parse((await w.ok('config', '--json', ...args)).stdout);
  return Object.fromEntries(rows.map(({ name, value, origin }) => [name, [value, origin]]));
}

test("the root's file, the user's, the environment and flags: the later wins, and config says which", async () => {
  const w = new World({ env: { CPT_PATH: undefined, CPT_ROOT: undefined, CPT_COMPRESS: 'xz' } });
  const own = `${w.root}/etc/cpt/config`;
  w.write({
    'etc/cpt/config': `\ufeff# ours\r\nexport CPT_PATH="${w.repo}"\r\nCFLAGS='-O2' # plain\r\nCPT_HISTORY=9\r\nCPT_FORCE=0\r\nCPT_BUILD_ENV=FOO\r\nFOO=foo\r\n`,
    'etc/cpt/env/a': 'CFLAGS="$CFLAGS -own"\nBAR=bar\nMAKEFLAGS=-j1',
  });
  const user = userFile(
    w,
    `CPT_ROOT=${w.root}\nCFLAGS="$CFLAGS -g"\nCPT_COMPRESS=zst\nCPT_BINARY_CACHE=http://me:secret@127.0.0.1:9/`,
  );
  const shown = await settings(w, '-f');
  expect(shown).toMatchObject({
    CPT_HISTORY: ['9', `${own}:4`],
    CFLAGS: ['-O2 -g', `${user}:2`],
    CPT_COMPRESS: ['xz', 'environment'],
    CPT_FORCE: ['1', '--force'],
    CPT_PREFIX: ['/usr/local', 'default'],
  });
  expect(JSON.stringify(shown)).not.toContain('secret');
  expect((await settings(w, 'a')).CFLAGS).toEqual(['-O2 -g -own', `${w.root}/etc/cpt/env/a:1`]);

  w.env.CPT_BINARY_CACHE = '';
  for (const name of ['a', 'b']) w.port(name, { build: 'echo "$CFLAGS|$FOO|${BAR-}|${MAKEFLAGS%% *}"' });
  expect(await w.lines('b', '-j3', 'a', { env: { CFLAGS: '-env' } })).toEqual(['-env -own|foo|bar|-j1']);
  expect(await w.lines('b', '-j3', 'b')).toEqual(['-O2 -g|foo||-j3']);
  await bulk(w);
  w.write({ 'etc/cpt/env/a': 'oops', 'etc/cpt/env/b': 'BAR=1' });
  expect((await bulk(w)).packages).toMatchObject({
    a: { status: 'failed', reason: expect.stringContaining('env/a:1: not an assignment') },
    b: { status: 'built', reason: 'the variable BAR changed' },
  });
});

test.each([
  ['CFLAGS=-O2 -pipe', 'more follows the value of CFLAGS'],
  ['CFLAGS = -O2', 'not an assignment'],
  ['CFLAGS="-O2', 'never closed'],
  ['MAKEFLAGS=-j$(touch ran)', 'nothing is run'],
  ['CC="`touch ran`"', 'nothing is run'],
  ['CC=cc;touch ran', 'more follows'],
  ['CFLAG=-O2', 'did you mean CFLAGS?'],
  ['CPT_HISTORY=many', 'CPT_HISTORY must be a whole number'],
  ['CPT_NOSTRIP=no', 'must be 0 or 1'],
  ['CPT_HOOK=hook', 'absolute'],
])('the line %s is an error with its place', async (line, cause) => {
  const w = new World();
  w.write({ 'etc/cpt/config': `LDFLAGS='two\nlines'\n\n${line}\n` });
  const { status, stderr } = await w.run('l');
  expect([status, fs.existsSync(w.path('ran'))]).toEqual([2, false]);
  expect(stderr).toContain(`${w.root}/etc/cpt/config:4: `);
  expect(stderr).toContain(cause);
});

test('a value is what sh makes of it', () => {
  const w = new World();
  const pieces = [
    'a',
    '/b',
    ':',
    '$X',
    '${X}',
    '$UNSET',
    "'$X \\ #'",
    '"$X \\$ \\a \\" #"',
    '\\ ',
    '\\\n',
    '#',
    '=',
    '""',
    ':~/',
    "'~'",
    '"~/"',
  ];
  const value = fc.tuple(
    fc.constantFrom('', '~/'),
    fc.array(fc.constantFrom(...pieces), { maxLength: 5 }),
    fc.constantFrom('', ' # note', ' '),
  );
  const lines = fc
    .sample(value, { seed: 1, numRuns: 300 })
    .map(([start, rest, end]) => `V=${start}${rest.join('')}${end}\n`);
  const env = { HOME: '/home/me', X: 'x  y' };
  const expected = execFileSync('/bin/sh', [], {
    env,
    encoding: 'utf8',
    input: lines.map((line) => `${line}printf '%s\\0' "$V"\n`).join(''),
  });
  writeFiles(w.top, { file: lines.join('') });
  expect(readAssignments(w.path('file'), env).map((each) => each.value)).toEqual(
    expected.split('\0').slice(0, -1),
  );
});

test("the elevated half gets the change as data, and reads no file of the user's", async () => {
  const w = new World({ user: 'ordinary' });
  const su = script(
    `shift 3; echo "$*" >>${w.path('calls')}; chmod 755 ${w.root}; exec env -i PATH="$PATH" HOME="$HOME" "$@"`,
  );
  w.env.CPT_SU = `${writeFiles(w.path('bin'), { sudo: su })}/sudo`;
  writeFiles(w.top, { hook: 'echo "$TYPE ${CFLAGS-unset} ${CPT_MINE-unset}"' });
  userFile(w, `CPT_HOOK=${w.path('hook')}\nCFLAGS=-user\nCPT_MINE=mine`);
  fs.chmodSync(w.root, 0o555);
  w.port('a');
  const lines = await w.lines('i', 'a::ports');
  expect(lines).toEqual(expect.arrayContaining(['pre-build -user mine', 'post-install unset mine']));
  expect(fs.readFileSync(w.path('calls'), 'utf8')).toMatch(/ apply-change \S+\n$/);
  expect(w.read('var/db/cpt/named-repositories')).toContain('a ports');
});

test.runIf(IS_ROOT)("root passes over another user's file, as when sudo keeps HOME", async () => {
  const w = new World();
  fs.chownSync(userFile(w, 'CPT_HISTORY=1'), 65534, 65534);
  const { stdout, stderr } = await w.ok('config');
  expect(stdout).toMatch(/^CPT_HISTORY=5 +# default$/m);
  expect(stderr).toContain("is another user's");
});

test('a bad CPT_COMPRESS stops only what packs', async () => {
  const w = new World({ env: { CPT_COMPRESS: 'rar' } });
  w.port('a', { build: 'echo BUILDING' });
  await w.ok('i', w.archive('a', '1', {}));
  expect(await w.lines('l')).toEqual(['a 1 1']);
  for (const command of ['b', 'bulk', 'export'])
    expect(await w.run(command, 'a')).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringContaining('CPT_COMPRESS'),
    });
});

test('a misspelt setting is a warning, and a bad compression names its line when it is needed', async () => {
  const w = new World();
  w.port('a');
  w.write({ 'etc/cpt/config': 'CPT_SANDBX=0\nCPT_COMPRESS=zstd\nCPT_FOR_MY_HOOK=1\n' });
  expect((await w.ok('l')).stderr).toMatch(/^warning: \S+config:1: .*did you mean CPT_SANDBOX\?\n$/);
  expect((await w.run('b', 'a')).stderr).toContain('config:2: CPT_COMPRESS must be');
});
