// A recipe gives the same result however an editor has saved its files.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { EMPTY_PHASES, sha256, World, writeFiles } from '../support/world.ts';

const utf16 = (text) => Buffer.from(text, 'utf16le');
const SAVINGS = {
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'a byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16LE': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 without a mark': utf16,
  'Latin-1': (text) => Buffer.from(text, 'latin1'),
  tabs: (text) => (text.includes('é') ? text : text.replaceAll(/ +/g, '\t')),
  'blank lines': (text) => (text.includes('é') ? text : `\n \n${text.replaceAll('\n', ' \n\n')}`),
  'no final newline': (text) => text.trimEnd(),
  'upper-case digests': (text) => text.replace(/[0-9a-f]{64}/, (digest) => digest.toUpperCase()),
  'upper-case names': (text) => text,
};

test.each(Object.keys(SAVINGS))('%s', async (saving) => {
  const w = new World();
  const saved = (files) =>
    Object.fromEntries(
      Object.entries(files).map(([path, text]) => [
        saving === 'upper-case names' ? path.replace(/[^/]+$/, (name) => name.toUpperCase()) : path,
        SAVINGS[saving](text),
      ]),
    );
  const sources = { sources: 'data into\n', checksums: `${sha256('x')}  data\n` };
  const ports = writeFiles(w.path('my ports'), {
    'port/data': 'x',
    'port/build': '#!/bin/sh -e\ncp into/data "$1/port"',
  });
  writeFiles(
    `${ports}/port`,
    saved({
      ...sources,
      version: '1.0 2\n',
      depends: 'theory # why\n',
      meta: 'description: café\n',
      message: 'voilà, café\n',
    }),
  );
  const theory = writeFiles(
    w.path('a b/t'),
    saved({ 'metadata/priority': '1\n', 'metadata/summary': 'café\n', dependencies: 'base\n' }),
  );
  const action = `${EMPTY_PHASES}src_install() {\necho "$SUMMARY" > "$DESTDIR/theory"\ntest -f into/data\n}\n`;
  writeFiles(`${theory}/packages/theory#1`, {
    data: 'x',
    ...saved({ ...sources, action, libraries: 'patches\n', 'metadata/SUMMARY': 'café\n' }),
  });
  w.env.CPT_PATH = `:${ports}/::${theory}//:`;

  expect((await w.ok('i', 'port')).stderr).toContain('== port ==\nvoilà, café\n');
  expect([await w.lines('l'), w.read('port'), w.read('theory'), w.entry('port', 'depends')]).toEqual([
    ['port 1.0 2', 'theory 1 1'],
    'x',
    'café\n',
    'theory\n',
  ]);
  expect(JSON.parse((await w.ok('s', '-q', '--json', 'café')).stdout).map(({ summary }) => summary)).toEqual(
    Array(4).fill('café'),
  );
  await w.ok('c', '--all', '--check');
  await w.ok('lint', '--strict');
});

test.each(['test', 'post-install', 'pre-remove'])(
  'a %s that cannot run is refused before the build',
  async (name) => {
    const w = new World();
    const port = w.port('a', { [name]: '#!/bin/sh\r\n' });
    expect(await w.fails('b', 'a')).toContain(`${name}: the #! line ends in CRLF`);
    fs.chmodSync(`${port}/${name}`, 0o644);
    expect(await w.fails('b', 'a')).toContain(`${name}: not executable`);
  },
);

test('a text file past 1 MB, or one that never ends, is refused unread', async () => {
  const w = new World();
  fs.truncateSync(`${w.port('huge', { depends: '' })}/depends`, 2 ** 36);
  fs.symlinkSync('/dev/zero', `${w.port('endless')}/depends`);
  expect(await w.fails('order', 'huge')).toContain('depends: larger than the 1 MB');
  expect(await w.fails('order', 'endless')).toContain('depends: not a regular file');
});
