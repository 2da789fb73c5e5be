import fs from 'node:fs';
import { expect, test } from 'vitest';
import { serve } from '../support/servers.ts';
import { EMPTY_PHASES, sha256, World } from '../support/world.ts';

// The digest of no bytes, from BLAKE3's published test vectors.
const BLAKE3 = 'af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262';
const KISS = `${BLAKE3}e0`;
const ZEROS = '0'.repeat(64);
const checksums = (directory) => fs.readFileSync(`${directory}/checksums`, 'utf8');

test.each([
  ['a new port gets SHA-256', undefined, [], `${sha256('')}  empty\n`],
  ['SHA-256 stays', `${ZEROS}  empty\n`, [], `${sha256('')}  empty\n`],
  ['BLAKE3 stays', `%BLAKE3\n${ZEROS}  empty\n`, [], `%BLAKE3\n${BLAKE3}  empty\n`],
  ['KISS stays', `${ZEROS}00\n`, [], `${KISS}\n`],
  ['SKIP stays', 'SKIP\n', [], 'SKIP\n'],
  ['-s writes SHA-256', `%BLAKE3\n${BLAKE3}  empty\n`, ['-s'], `${sha256('')}  empty\n`],
  ['--dialect changes it', undefined, ['--dialect', 'kiss'], `${KISS}\n`],
  ['a broken file is replaced', '<<<<<<< HEAD\n', [], `${sha256('')}  empty\n`],
])('%s', async (_, before, flags, after) => {
  const w = new World();
  const port = w.port('a', { sources: 'files/empty\nfiles\n', 'files/empty': '', checksums: before });
  expect((await w.ok('c', ...flags, 'a')).stdout).toBe(after);
  expect(checksums(port)).toBe(after);
  await w.ok('b', 'a');
});

test('an unchanged port stays byte for byte as it was', async () => {
  const w = new World();
  const odd = `git  git+file:///gone\r\n${sha256('x').toUpperCase()}  x`;
  const port = w.port('a', { sources: '# note\ngit+file:///gone\nx', x: 'x', checksums: odd });
  const bare = w.port('bare');
  const { ino, mtimeMs } = fs.statSync(`${port}/checksums`);
  await w.ok('c', 'a', 'bare');
  expect(checksums(port)).toBe(odd);
  expect(fs.statSync(`${port}/checksums`)).toMatchObject({ ino, mtimeMs });
  expect(fs.readdirSync(bare).sort()).toEqual(['build', 'version']);
});

test('one broken port does not stop the others, and the current directory is the default', async () => {
  const w = new World();
  w.port('broken', { sources: 'absent' });
  const [good, cwd] = ['good', 'here'].map((name) => w.port(name, { sources: 'x', x: name }));
  const error = await w.fails('c', 'broken', 'nowhere', 'good');
  expect(error).toContain('broken/sources:1: there is no file or directory absent');
  expect(error).toContain('package nowhere not found');
  expect(checksums(good)).toBe(`${sha256('good')}  x\n`);
  await w.ok('c', { cwd, env: { CPT_PATH: '' } });
  expect(checksums(cwd)).toBe(`${sha256('here')}  x\n`);
});

test('a new URL with the old file name is fetched anew, and PN and PV expand in theory', async () => {
  const w = new World();
  const { url } = await serve({ '/a/1/source': 'one', '/a/2/source': 'two' });
  const files = (version) => ({
    [`packages/a#${version}/action`]: EMPTY_PHASES,
    [`packages/a#${version}/sources`]: `${url}/\${PN}/\${PV}/source`,
  });
  w.theory('t', 1, { ...files(1), ...files(2) });
  expect(await w.lines('c', 'a#1')).toEqual([`${sha256('one')}  source`]);
  expect(await w.lines('c', 'a#2')).toEqual([`${sha256('two')}  source`]);
});

const line = (name) => `${sha256(name)}  ${name}\n`;

test.each([
  ['one line short', line('one'), 'sources:2: two has no checksum'],
  ['short at the start', line('two'), 'sources:1: one has no checksum'],
  [
    'one line long',
    line('one') + line('two') + line('three'),
    'checksums:3: no source belongs to the checksum of three',
  ],
  ['swapped', line('two') + line('one'), 'sources:1: checksum mismatch for one'],
  ['absent', undefined, 'sources:1: one has no checksum'],
  ['of an unknown kind', '%MD5\nabc  one\n', 'checksums:1: "%MD5" is not a checksum'],
])('checksums that are %s are refused', async (_, text, message) => {
  const w = new World();
  w.port('a', { sources: 'one\ntwo\n', one: 'one', two: 'two', checksums: text, build: 'echo RAN' });
  const { status, stdout, stderr } = await w.run('b', 'a');
  expect(stderr).toContain(message);
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
});
