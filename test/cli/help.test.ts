import fs from 'node:fs';
import { expect, test } from 'vitest';
import { COMMANDS } from '../../src/cli/command-list.ts';
import { examplesOf } from '../../src/cli/help.ts';
import { World } from '../support/world.ts';

const namesIn = (text) => Array.from(text.matchAll(/^ {2}(?:\w, | {3})([\w-]+) /gm), ([, name]) => name);

test('cpt alone shows a dozen commands, and --help groups them all as the manual does', async () => {
  const w = new World();
  const { stdout: short } = await w.ok();
  expect([namesIn(short).length, short]).toEqual([12, expect.stringContaining('cpt i libvorbis')]);

  const groups = (await w.ok('--help')).stdout.split('\n\n').filter((text) => namesIn(text).length);
  const sections = fs
    .readFileSync('man/cpt.1.adoc', 'utf8')
    .split(/^== /m)
    .find((text) => text.startsWith('Commands'))
    .split(/^=== /m)
    .slice(1);
  const inManual = (text) =>
    COMMANDS.map(({ name }) => name).filter((name) =>
      new RegExp(`^(\\*[\\w-]+\\*, )*\\*${name}[* ].*[^:]?::$`, 'm').test(text),
    );
  expect(groups.map((text) => [text.split(':')[0], namesIn(text).sort()])).toEqual(
    sections.map((text) => [text.split('\n')[0], inManual(text).sort()]),
  );
  expect(groups.flatMap(namesIn)).toHaveLength(COMMANDS.length);
});

test('each command has an example, whose flags it takes', async () => {
  for (const { name, load } of COMMANDS) {
    const { flagsOf } = await import('../../src/cli/flags.ts');
    const known = flagsOf((await load()).command).flatMap(({ syntax }) => syntax.split(/,? /));
    const calls = examplesOf(name).flatMap((line) => /cpt [^|#'&]*/.exec(line) ?? []);
    expect(calls, name).not.toEqual([]);
    expect(known).toEqual(expect.arrayContaining(calls.join(' ').match(/(?<= )--?[a-z-]+/g) ?? []));
  }
  const { stdout } = await new World().ok('help', 'install');
  expect(stdout).toMatch(/--dry-run[^]*Examples:\n {2}cpt i libvorbis/);
  expect(stdout).not.toContain('--as-dependency');
});

test('synonyms work, a later command takes no prefix, and the flags that left the help still work', async () => {
  const w = new World();
  w.port('a', { version: '2 1' });
  await w.ok('i', '--as-dependency', 'a', w.archive('a', '1', {}));
  expect(await w.lines('upgrade')).toEqual(['a 1-1 ==> 2-1']);
  expect((await w.ok('show', 'a')).stdout).toMatch(/^reason: +a dependency$/m);
  await w.ok('uninstall', 'a');
  expect(await w.lines('co', '--names', 'installed')).toEqual([]);
  expect((await w.ok('con')).stdout).toContain('CPT_ROOT=');
});
