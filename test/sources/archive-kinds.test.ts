// Sources as other programs write them, each beside what tar or unzip makes of it.
import fs from 'node:fs';
import { crc32, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { tar, tarball } from '../support/archives.ts';
import { shell } from '../support/shell.ts';
import { sha256, World, writeFiles } from '../support/world.ts';

const FILES = 'find . ! -type d ! -name .build.cpt | LC_ALL=C sort';

/** What compress makes of a tar archive with `p/file`. */
const COMPRESSED =
  'H52QcF6YScOmDICDCBMqXMiwocOHECNKRAijIgwbNGgAsMhxI8eKHj92jFFjRgwZMUjSqFHD4w0YM2wAADGxps2bOHPq3MkTokgYITv2HEq0qNGjSJMqXcq0qdOnUKNKnUq1qtWrWLNq3cq1q9evYCUC';

/** A port that downloads these files of the directory `upstream`. A line is a name, then optionally a directory. */
function port(w, lines, build) {
  const checksum = (name) =>
    `${sha256(fs.readFileSync(w.path('upstream', name.replace(/\?.*/, ''))))}  ${name}\n`;
  w.port('a', {
    build,
    sources: lines.map((line) => `file://${w.path('upstream')}/${line}\n`).join(''),
    checksums: lines.map((line) => checksum(line.split(' ')[0])).join(''),
  });
}

const eachInItsOwn = (names) => names.map((name, n) => `${name} ${n}`);

/** Rewrites the first header's checksum. */
function withChecksum(archive, spell) {
  archive.fill(' ', 148, 156).write(spell(archive.subarray(0, 512)), 148, 'latin1');
  return archive;
}

/** A zip from DOS, of stored files. */
function dosZip(files) {
  const [locals, centrals] = [[], []];
  for (const { name, content = '', attributes = 0, extra = Buffer.alloc(0) } of files) {
    const common = Buffer.alloc(26);
    common.writeUInt32LE(crc32(content), 10);
    for (const at of [14, 18]) common.writeUInt32LE(content.length, at);
    common.writeUInt16LE(name.length, 22);
    common.writeUInt16LE(extra.length, 24);
    const rest = Buffer.alloc(14);
    rest.writeUInt32LE(attributes, 6);
    rest.writeUInt32LE(Buffer.concat(locals).length, 10);
    const [bytes, text] = [Buffer.from(name, 'latin1'), (value) => Buffer.from(value)];
    locals.push(text('PK\x03\x04'), common, bytes, extra, text(content));
    centrals.push(text('PK\x01\x02\x14\0'), common, rest, bytes, extra);
  }
  const end = Buffer.from('PK\x05\x06'.padEnd(22, '\0'));
  for (const at of [8, 10]) end.writeUInt16LE(files.length, at);
  end.writeUInt32LE(Buffer.concat(centrals).length, 12);
  end.writeUInt32LE(Buffer.concat(locals).length, 16);
  return Buffer.concat([...locals, ...centrals, end]);
}

test('every tar format and wrapping gives the same tree, with holes left as holes', async () => {
  const w = new World();
  const tree = `mkdir -p top/sub; cd top; seq 30000 > sub/text; ln sub/text same; ln -s sub/text link; echo x > shut
    for n in $(seq 40); do echo $n | dd of=holes bs=64k seek=$n conv=notrunc status=none; done
    truncate -s 3M holes; truncate -s 1M hole; touch -d @1000000000 sub sub/text holes hole shut`;
  shell(w, 'tree', tree);
  const commands = {
    'v7.tar': 'tar c --format=v7 top',
    'ustar.TAR': 'tar c --format=ustar top',
    'oldgnu.tar': 'tar cS --format=oldgnu top',
    'gnu.tar': 'tar cS --format=gnu top',
    'sparse-0.0.tar': 'tar cS --format=pax --sparse-version=0.0 top',
    'sparse-0.1.tar': 'tar cS --format=pax --sparse-version=0.1 top',
    'sparse-1.0.tar': 'tar cS --format=pax --sparse-version=1.0 top',
    'global.tar': 'tar cS --format=pax --pax-option=comment=x top',
    'incremental.tar': 'tar cSG top',
    'label.tar': 'tar cS -V label top',
    'twice.tar': 'tar cS --hard-dereference top top',
    'no-modes.tar': 'tar cS --mode=0 --owner=a:99999999 top',
    'joined.tar.gz': 'tar cS top > t; head -c 5000 t | gzip; tail -c +5001 t | gzip',
    'padded.tar.gz': 'tar czS top; head -c 999 /dev/zero',
    'garbage.tar.gz': 'tar cz top; echo signature',
    'garbage.tar.bz2': 'tar cjS top; echo signature',
    'garbage.tar': 'tar cS top; echo signature',
    'a.tar.lzma': 'tar cS top | xz -0 -F lzma',
    'a.tzst': 'tar cS top | zstd',
  };
  const names = Object.keys(commands);
  shell(
    w,
    'tree',
    `mkdir ../upstream; ${names.map((name) => `(${commands[name]}) > ../upstream/${name}`).join('\n')}`,
  );
  const summary = 'echo $(cat holes hole same link shut | cksum) $(stat -c %Y sub holes) $(ls)';
  port(
    w,
    eachInItsOwn(names),
    `for n in $(seq 0 ${names.length - 1}); do (cd $n; ${summary}); done; du -k 6/hole`,
  );
  const lines = await w.lines('b', 'a');
  expect(lines.pop()).toMatch(/^0\s/);
  const expected = shell(w, 'tree/top', summary);
  expect(Object.fromEntries(names.map((name, n) => [name, lines[n]]))).toEqual(
    Object.fromEntries(names.map((name) => [name, expected])),
  );
});

test('a source may have pipes, old checksums, unknown types, and links that it replaces or writes through', async () => {
  const w = new World();
  const octal = (bytes, width) =>
    [...bytes]
      .reduce((a, b) => a + b)
      .toString(8)
      .padStart(width, '0');
  const unknown = tar([{ path: 'vendor', content: 'x' }]).fill('Q', 156, 157);
  writeFiles(w.path('upstream'), {
    'pipes.tar': tar([
      { path: 'top/pipe', type: 'FIFO' },
      { path: 'top/again', type: 'Link', link: 'top/pipe' },
      { path: 'top/grown', type: 'SymbolicLink', link: w.path('home') },
      { path: 'top/grown/', type: 'Directory' },
      { path: 'top/alias', type: 'SymbolicLink', link: './grown' },
      { path: 'top/alias/file' },
    ]),
    'signed.tar': withChecksum(tar([{ path: 'café' }]), (block) => `${octal(new Int8Array(block), 6)}\0`),
    'unknown.tar': withChecksum(unknown, (block) => octal(block, 8)),
  });
  port(w, ['pipes.tar', 'signed.tar', 'unknown.tar'], FILES);
  const { stdout, stderr } = await w.ok('b', 'a');
  expect(stdout).toBe('./alias\n./café\n./grown/file\n./vendor\n');
  expect(stderr).toContain('sources:1: passed over the pipe top/pipe, and 1 more');
  expect(fs.readdirSync(w.path('home'))).toEqual([]);
});

test('a damaged sparse map or gzip stream is refused, and a package may not be sparse at all', async () => {
  const w = new World();
  shell(
    w,
    'upstream',
    'echo x | dd of=f bs=64k seek=1 status=none; tar cSf a.tar --format=pax --sparse-version=0.1 f',
  );
  const sound = fs.readFileSync(w.path('upstream/a.tar'), 'latin1');
  const wrongCrc = gzipSync(tar([{ path: 'f' }]));
  wrongCrc[wrongCrc.length - 6] ^= 1;
  writeFiles(w.path('upstream'), { 'map.tar': sound.replace('map=65536', 'map=95536'), 'crc.tgz': wrongCrc });
  port(w, ['map.tar']);
  expect(await w.fails('b', 'a')).toContain('the map of the sparse file f is damaged');
  port(w, ['crc.tgz']);
  expect(await w.fails('b', 'a')).toContain('damaged');
  fs.renameSync(w.path('upstream/a.tar'), w.path('p#1-1.tar.gz'));
  expect(await w.fails('i', w.path('p#1-1.tar.gz'))).toContain('sparse tar members are not supported');
});

test('where systems disagree about the top directory, both kinds of script build', async () => {
  const w = new World();
  writeFiles(w.path('upstream'), {
    'dot.tar.gz': tarball({ './p-1/file': 'old\n' }),
    'mac.tar.gz': tarball({ '._q-1': 'x', '.DS_Store': '', 'q-1/mac': '' }),
    'bare.tar.gz': tarball({ './tool/tool.c': '' }),
    change: 's/old/new/',
  });
  const lines = ['dot.tar.gz', 'mac.tar.gz', 'bare.tar.gz', 'change'];
  port(w, lines, `# cd p-1\n: > tool; ${FILES}`);
  expect(await w.lines('b', 'a')).toEqual(['./change', './file', './mac', './tool', './tool.c']);
  port(w, lines, 'd=p; cd "$PWD/$d-$2" 2>/dev/null; ls -d ../*/; sed -f ../change file');
  expect(await w.lines('b', 'a')).toEqual(['../p-1/', '../tool/', 'new']);
  port(w, lines, 'test -f file; cd */ 2>/dev/null; ls');
  expect(await w.lines('b', 'a')).toEqual(['mac']);
  expect(fs.readdirSync(`${w.cache}/failed`)).toEqual([]);
  port(w, lines, 'ls file; false');
  expect(await w.fails('b', 'a')).toMatch(/trying again[^]*failed with status 1\n {2}file\n/);
});

test("an archive that only its URL's path or a rare suffix gives away is copied and unpacked", async () => {
  const w = new World();
  const long = `?signature=${'x'.repeat(300)}`;
  writeFiles(w.path('upstream'), { 'p.tar.gz': tarball({ 'p/file': '' }), 'page.zip': 'a page' });
  writeFiles(w.path('upstream'), { 'p.tar.Z': Buffer.from(COMPRESSED, 'base64') });
  const names = ['?download=1', '?no_extract', '?a=1&no-extract', long].map((query) => `p.tar.gz${query}`);
  port(w, eachInItsOwn([...names, 'p.tar.Z', 'page.zip?view']), FILES);
  await w.ok('c', 'a');
  const { stdout, stderr } = await w.ok('b', 'a');
  expect(stdout.split('\n')).toEqual([
    ...['./0/file', './0/p.tar.gz?download=1', './1/p.tar.gz?no_extract', './2/p.tar.gz?a=1&no-extract'],
    ...['./3/file', './4/file', './4/p.tar.Z', './5/page.zip?view', ''],
  ]);
  expect(stderr).toContain('page.zip?view is no archive');
});

test('a zip is read wherever unzip would find it, in any time zone', async () => {
  const w = new World({ env: { TZ: 'Asia/Tokyo' } });
  shell(w, 'tree', 'seq 9999 > "f[1]"; ln -s "f[1]" link; touch -d @1000000000 f*; mkdir ../upstream');
  const zip = (flags) => `rm -f ../z.zip; zip -qry ${flags} ../z.zip .`;
  const commands = {
    'after.zip': `${zip('')}; cat ../z.zip; printf 'PK\\5\\6'; seq 999`,
    'before.zip': `${zip('')}; seq 999; cat ../z.zip`,
    'zeros.zip': `${zip('')}; head -c 999 /dev/zero; cat ../z.zip`,
    'adjusted.zip': `${zip('')}; (seq 999; cat ../z.zip) > ../y.zip; zip -qA ../y.zip; cat ../y.zip`,
    'zip64.zip': `${zip('-fz')}; seq 999; cat ../z.zip; seq 9`,
    'streamed.zip': 'zip -q - f* | cat > ../z.zip; zip -qy ../z.zip link; cat ../z.zip',
    'comment.zip': `${zip('')}; printf 'PK\\5\\6 in a long comment, twice over' | zip -qz ../z.zip; cat ../z.zip`,
    'bzip2.zip': `${zip('-Z bzip2')}; cat ../z.zip`,
    'no-zone.zip': `export TZ=UTC; ${zip('-X')}; cat ../z.zip`,
  };
  const names = Object.keys(commands);
  shell(w, 'tree', names.map((name) => `(${commands[name]}) > ../upstream/${name}`).join('\n'));
  const summary = 'echo $(cksum < link) $(readlink link) $(stat -Lc %Y link)';
  port(w, eachInItsOwn(names), `for n in *; do (cd $n; ${summary}); done`);
  expect(await w.lines('b', 'a')).toEqual(names.map(() => shell(w, 'tree', summary)));
});

test('a zip from DOS has its names translated, and a wrong CRC or a password is refused', async () => {
  const w = new World();
  const unicode = Buffer.concat([Buffer.from('up\x07\0\x01....'), Buffer.from('я')]);
  unicode.writeUInt32LE(crc32(Buffer.from([0xef])), 5);
  const files = [
    { name: 'dir', attributes: 0x10 },
    { name: 'dir\\caf\x82', content: 'content' },
    { name: '\xef', extra: unicode },
  ];
  writeFiles(w.path('upstream'), {
    'dos.zip': dosZip(files),
    'crc.zip': Buffer.from(dosZip(files).toString('latin1').replace('content', 'changed'), 'latin1'),
  });
  shell(w, 'upstream', 'echo piped | zip -q piped.zip -; zip -qP secret locked.zip dos.zip');
  port(w, ['dos.zip', 'piped.zip'], FILES);
  expect(await w.lines('b', 'a')).toEqual(['./-', './dir/café', './я']);
  port(w, ['crc.zip']);
  expect(await w.fails('b', 'a')).toContain('has a wrong CRC');
  port(w, ['locked.zip']);
  expect(await w.fails('b', 'a')).toContain('dos.zip is encrypted');
});
