import fs from 'node:fs';
import { expect, test } from 'vitest';
import { sha256, World, writeFiles } from '../support/world.ts';

test('lint gives each finding a file, a line and a remedy', async () => {
  const w = new World();
  w.port('sound');
  w.port('loose', {
    sources: 'git+file:///x\nx',
    x: 'new',
    checksums: `${sha256('old')}  x`,
    depends: 'sound\nsound make\nsuond',
  });
  writeFiles(w.repo, { 'loose/build': '#!/bin/sh\n[[ -n x ]]\nif\n' });
  w.port('self', { depends: '\nself' });
  w.port('short', { version: '1' });
  w.port('unsummed', { sources: 'x', x: '' });
  fs.chmodSync(`${w.port('inert')}/build`, 0o644);
  w.theory('t', 7, {
    'libraries/l': 'src_confgure() { :; }',
    'libraries/m/libraries': 'absent',
    'packages/a#1/action': 'src_make() { :; }\nsrc_check() { :; }\nsrc_install() { :; }',
    'packages/B#X/action': '',
  });
  w.theory('u', 1, { 'metadata/summary': 'x', dependencies: '\nnowhere' });
  w.theory('v', 'first');

  const { status, stdout } = await w.run('lint', '--json');
  const findings = JSON.parse(stdout);
  expect([status, findings.every(({ remedy, message }) => remedy && message)]).toEqual([1, true]);
  expect(
    findings.map(({ file, line, rule }) => `${file.replace(`${w.top}/`, '')}:${line} ${rule}`).sort(),
  ).toEqual([
    'ports/inert/build:1 script',
    'ports/loose/build:1 errexit',
    'ports/loose/build:2 bashism',
    'ports/loose/build:4 syntax',
    'ports/loose/depends:2 repeated-dependency',
    'ports/loose/depends:3 unknown-dependency',
    'ports/loose/sources:1 unverified-source',
    'ports/loose/sources:2 local-checksum',
    'ports/self/depends:2 cycle',
    'ports/short/version:1 load',
    'ports/unsummed/sources:1 sources',
    't/libraries/l:1 unknown-phase',
    't/libraries/m/libraries:1 library',
    't/metadata/priority:1 priority',
    't/metadata/summary:1 summary',
    't/packages/B#X:1 load',
    't/packages/a#1/action:1 missing-phase',
    't/packages/a#1/metadata/SUMMARY:1 summary',
    'u/dependencies:2 unknown-repository',
    'v/metadata/priority:1 load',
  ]);
  const only = { env: { CPT_PATH: w.repo } };
  expect(await w.lines('lint', 'sound', only)).toEqual([]);
  expect((await w.run('lint', { ...only, cwd: `${w.repo}/self` })).stdout).toMatch(
    /^\S+self\/depends:2: error: dependency cycle: self -> self \[cycle\]\n {2}remedy: /,
  );
});

test('the bundled repositories are clean', async () => {
  expect(await new World().lines('lint', '--strict', { env: { CPT_PATH: '' } })).toEqual([]);
});
