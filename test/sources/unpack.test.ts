import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { membersOf, tar, tarball } from '../support/archives.ts';
import { EMPTY_PHASES, sha256, World, writeFiles } from '../support/world.ts';

const LIST = 'find . ! -type d ! -name .build.cpt | LC_ALL=C sort';
const bytesOf = (command, cwd) => execFileSync('sh', ['-ec', command], { cwd, stdio: 'pipe' });

/** A port whose sources are these files, as downloads. */
function port(w, files, build = LIST) {
  const lines = Object.entries(files).map(([line, content]) => {
    const name = line.split(' ')[0];
    writeFiles(w.path('upstream'), { [name.replace('?no-extract', '')]: content });
    return [`file://${w.path('upstream')}/${line}\n`, `${sha256(content)}  ${name}\n`];
  });
  w.port('a', {
    build,
    sources: lines.map(([source]) => source).join(''),
    checksums: lines.map(([, sum]) => sum).join(''),
  });
}

test('every kind of archive is unpacked, with its links, run bits and times', async () => {
  const w = new World();
  const long = `${'d'.repeat(90)}/${'f'.repeat(120)}`;
  const tree = writeFiles(w.path('tree'), { 'top/run': '#!/bin/sh\necho ran', [`top/${long}`]: 'long' });
  bytesOf('ln -s run top/link; ln top/run top/same; touch -d @1000000000 top/run', tree);
  const commands = {
    'a.tar': 'tar c --format=pax top',
    'a.tar.gz': 'tar cz --format=gnu top',
    'a.tgz': 'tar cz top',
    'a.tar.bz2': 'tar cj top',
    'a.tbz': 'tar cj top',
    'a.tar.xz': 'tar cJ top',
    'a.txz': 'tar cJ top',
    'a.tar.zst': 'tar c top | zstd',
    'a.tar.lz': 'tar c top | lzip',
    'really-xz.tar.gz': 'tar cJ top',
    'newc.cpio': 'find top | cpio -o -H newc',
    'odc.cpio.gz': 'find top | cpio -o -H odc | gzip',
    'binary.cpio.xz': 'find top | cpio -o -H bin | xz',
    'a.zip': 'cd top; zip -qry ../a.zip .; cat ../a.zip',
  };
  const names = Object.keys(commands);
  const build = `for d in ${names.join(' ')}; do echo $d $($d/link) $($d/same) $(readlink $d/link) $(cat $d/${long}) $(stat -c %Y $d/run); done`;
  port(w, Object.fromEntries(names.map((name) => [`${name} ${name}`, bytesOf(commands[name], tree)])), build);
  expect(await w.lines('b', 'a')).toEqual(names.map((name) => `${name} ran ran run long 1000000000`));
});

test.each([
  ['one top directory', { 'top/a': '', 'top/sub/b': '' }, ['./a', './sub/b']],
  ['no top directory', { a: '', 'sub/b': '' }, ['./a', './sub/b']],
  ['one file', { a: '' }, ['./a']],
  ['a leading ./', { './top/a': '' }, ['./a']],
  ['foo/foo', { 'foo/foo/foo': '', 'foo/bar': '' }, ['./bar', './foo/foo']],
  ['two top directories', { 'x/a': '', 'y/a': '' }, ['./x/a', './y/a']],
])('nothing is lost of a tarball with %s', async (_, tree, expected) => {
  const w = new World();
  port(w, { 'a.tar.gz': tarball(tree) });
  expect(await w.lines('b', 'a')).toEqual(expected);
});

test('the formats differ in what they unpack', async () => {
  const w = new World();
  const zip = bytesOf('zip -qr a.zip top; cat a.zip', writeFiles(w.path('tree'), { 'top/zipped': '' }));
  const archive = tarball({ 'top/tarred': '' });
  writeFiles(w.path('upstream'), { 'a.zip': zip, 'b.tar.gz': archive, 'c.patch.gz': gzipSync('') });
  const remote = ['a.zip zip', 'b.tar.gz?no-extract', 'c.patch.gz'].map(
    (line) => `file://${w.path('upstream')}/${line}\n`,
  );
  const files = {
    sources: `${remote.join('')}local.tar.gz local\nextra into/here\n`,
    'local.tar.gz': archive,
    'extra/file': '',
  };
  const common = ['./b.tar.gz?no-extract', './c.patch.gz', './into/here/file'];

  w.port('cpt', { ...files, build: LIST });
  w.port('kiss', { ...files, build: LIST, checksums: 'SKIP\n'.repeat(4) });
  const action = `${EMPTY_PHASES}src_make() { ${LIST}; }`;
  w.theory(
    't',
    1,
    Object.fromEntries(
      Object.entries({ ...files, action }).map(([name, text]) => [`packages/theory#1/${name}`, text]),
    ),
  );
  await w.ok('c', 'cpt', 'theory');
  expect(await w.lines('b', 'cpt')).toEqual([...common, './local/local.tar.gz', './zip/top/zipped']);
  expect(await w.lines('b', 'kiss')).toEqual([...common, './local/tarred', './zip/a.zip']);
  expect(await w.lines('b', 'theory')).toEqual([...common, './local/tarred', './zip/zipped']);
});

test.each([
  ['../x', () => [{ path: 'top/../../../../outside/x' }], 'leads outside'],
  ['an absolute path', (outside) => [{ path: `${outside}/x` }], 'absolute path'],
  [
    'a path through its own symlink',
    (link) => [{ path: 'l', type: 'SymbolicLink', link }, { path: 'l/x' }],
    'goes through the symlink l',
  ],
  [
    'a hard link to a file outside',
    (outside) => [{ path: 'h', type: 'Link', link: `${outside}/victim` }],
    'absolute path',
  ],
  [
    'a hard link through a symlink',
    (link) => [
      { path: 'l', type: 'SymbolicLink', link },
      { path: 'h', type: 'Link', link: 'l/victim' },
    ],
    'no earlier file',
  ],
  ['a device', () => [{ path: 'null', type: 'CharacterDevice' }], 'device node'],
  ['more than the disk holds', () => [{ path: 'huge', size: 2 ** 52 }], 'not enough free space'],
  ['an endless name', () => [{ path: `${'a/'.repeat(2000)}x` }], 'longer than 3072 bytes'],
])('an archive with %s is refused', async (_, members, message) => {
  const w = new World();
  const outside = writeFiles(w.path('outside'), { victim: 'safe' });
  port(w, { 'a.tar': tar(members(outside)) });
  const error = await w.fails('b', 'a');
  expect(error).toContain(message);
  expect(error).toContain('sources:1');
  expect(fs.readdirSync(outside)).toEqual(['victim']);
  expect(fs.readdirSync(w.tmp)).toEqual([]);
});

test('an archive with more entries than its size accounts for is measured before it is written out', async () => {
  const w = new World();
  const many = Array(35_000).fill({ path: 'd/', type: 'Directory' });
  // Writing meets the device first. Measuring looks at nothing but sizes.
  const tarred = tar([...many, { path: 'null', type: 'CharacterDevice' }, { path: 'huge', size: 2 ** 52 }]);
  port(w, { 'dense.tar.gz': gzipSync(tarred) });
  expect(await w.fails('b', 'a')).toContain('not enough free space');
  port(w, { 'padded.tar': Buffer.concat([tarred, Buffer.alloc(2 * tarred.length)]) });
  expect(await w.fails('b', 'a')).toContain('device node');
});

test('neither a later member nor a later source writes through a symlink', async () => {
  const w = new World();
  const outside = writeFiles(w.path('outside'), { victim: 'safe' });
  const links = membersOf({ 'top/l': { link: outside }, 'top/victim': { link: `${outside}/victim` } });
  port(w, { 'a.tar': tar([...links, { path: 'top/victim', content: 'inside' }]) }, 'cat victim');
  expect((await w.ok('b', 'a')).stdout).toBe('inside');
  port(w, { 'b.tar': tar(links), victim: 'copied' }, 'cat victim');
  expect((await w.ok('b', 'a')).stdout).toBe('copied');
  port(w, { 'b.tar': tar(links), 'x l': 'x' });
  expect(await w.fails('b', 'a')).toContain('symlink in the way');
  port(w, { 'b.tar': tar(links), 'c.tar.gz': tarball({ 'top/l/x': '' }) });
  expect(await w.fails('b', 'a')).toContain('l is a directory in one source but not in another');
  port(w, { 'x ../../x': 'x' });
  expect(await w.fails('b', 'a')).toContain('outside the work directory');
  expect(fs.readdirSync(outside)).toEqual(['victim']);
  expect(fs.readFileSync(`${outside}/victim`, 'utf8')).toBe('safe');
});

test.each([
  ['an error page', () => '<html>Not found</html>'.repeat(50), 'not a tar, cpio or zip archive'],
  ['a short error page', () => 'Not found', 'not a tar, cpio or zip archive'],
  ['cut short', () => tarball({ 'top/a': 'a' }).subarray(0, 60), 'cut short'],
  ['xz that is cut short', () => bytesOf('seq 9999 | xz').subarray(0, 40), 'cut short'],
  ['a damaged zip', () => 'PK\x03\x04 and no more', 'zip archive is damaged'],
])('an archive that is %s gets a plain error', async (_, content, message) => {
  const w = new World();
  port(w, { 'a.tar.gz': content() });
  expect(await w.fails('b', 'a')).toContain(message);
});
