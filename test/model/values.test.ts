import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeBytes, encodeBytes, sortBytewise } from '../../src/system/bytes.ts';
import { resolveLinks } from '../../src/system/paths.ts';
import { quote } from '../../src/system/processes/quoting.ts';
import { formatSpec, tryParseSpec } from '../../src/model/spec.ts';
import { compareVersions } from '../../src/model/version.ts';

fc.configureGlobal({ seed: 1, numRuns: 500 });

test('versions sort as people mean them', () => {
  const ordered =
    '0.9 1.0alpha 1.0b2 1.0_pre9 1.0rc1 1.0rc10 1.0 1.0-r1 1.0-r10 1.0a 1.0.1 1.9 1.10 99999999999999999998 99999999999999999999'.split(
      ' ',
    );
  expect(ordered.toReversed().sort(compareVersions)).toEqual(ordered);
});

test('version order is total', () => {
  const version = fc
    .array(fc.constantFrom('0', '1', '01', '10', '.', '-', 'r', 'rc', 'a', 'p'), { maxLength: 4 })
    .map((p) => p.join(''));
  fc.assert(
    fc.property(version, version, version, (a, b, c) => {
      expect(compareVersions(a, b) + compareVersions(b, a)).toBe(0);
      expect(compareVersions(a, b) === 0).toBe(a === b);
      const [low, middle, high] = [a, b, c].sort(compareVersions);
      expect([
        compareVersions(low, middle),
        compareVersions(middle, high),
        compareVersions(low, high),
      ]).not.toContain(1);
    }),
  );
});

test.each(['a', 'a#1.0', 'a::r', 'gtk+3#1.0-r1::my_repo', '9base', 'wlroots-0.17', 'x#2.13.3+10.0.1'])(
  '%s is a spec',
  (text) => {
    expect(formatSpec(tryParseSpec(text))).toBe(text);
  },
);

test.each([
  '',
  '#1',
  'a#',
  'a::',
  'a:r',
  'a#1#2',
  'a::r#1',
  'a::r::s',
  'a b',
  '../a',
  '.',
  '-a',
  'a\n',
  'a#1/2',
])('%j is no spec', (text) => {
  expect(tryParseSpec(text)).toBeUndefined();
});

test('any bytes survive as a string, and sort as bytes', () => {
  const piece = fc
    .oneof(fc.uint8Array({ maxLength: 3 }), fc.string({ unit: 'binary', maxLength: 2 }))
    .map((p) => Buffer.from(p));
  const name = fc.array(piece, { maxLength: 4 }).map((pieces) => Buffer.concat(pieces));
  fc.assert(
    fc.property(fc.array(name), (names) => {
      expect(sortBytewise(names.map(decodeBytes)).map(encodeBytes)).toEqual(names.sort(Buffer.compare));
    }),
  );
});

test('quoted text reaches the shell as it was', () => {
  const texts = fc.sample(fc.string({ unit: fc.constantFrom(...'\'"`$\\!*;() \nax') }), 200);
  const output = execFileSync('sh', ['-c', `printf '%s\\0' ${texts.map(quote).join(' ')}`], {
    encoding: 'utf8',
  });
  expect(output.split('\0').slice(0, -1)).toEqual(texts);
});

test('links resolve as in a chroot', () => {
  const links = { '/up': '../../..', '/abs': '/usr', '/usr/sbin': 'bin', '/loop': 'loop' };
  const resolve = (path) => resolveLinks(path, (step) => links[step]);
  expect(['/up/etc', '/abs/sbin/x', '/abs/sbin/../lib', '/loop/x'].map(resolve)).toEqual([
    '/etc',
    '/usr/bin/x',
    '/usr/lib',
    undefined,
  ]);
});
