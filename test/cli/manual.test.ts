import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { convert } from '@asciidoctor/core';
import { expect, test } from 'vitest';
import { COMMANDS } from '../../src/cli/command-list.ts';
import { World } from '../support/world.ts';

const manual = fs.readFileSync('man/cpt.1.adoc', 'utf8');
const section = (title) => manual.split(/^== /m).find((text) => text.startsWith(`${title}\n`));
/** A command's entry starts after an empty line, with its names in bold. */
const entries = section('Commands').split(/\n\n(?=\*.*::\n)/);
const entryOf = (name) =>
  entries.filter((text) => new RegExp(`^(\\*[\\w-]+\\*, )*\\*${name}[* ]`).test(text)).join();

test.each(COMMANDS.map(({ name }) => name))('the manual has `cpt %s` and each of its flags', async (name) => {
  expect(entryOf(name)).not.toBe('');
  const { stdout } = await new World().ok(name, '--help');
  const options = [...stdout.matchAll(/^ {2}(?:(-\w), )?(--[\w-]+)/gm)].map(([, short, long]) => ({
    short,
    long,
  }));
  expect(options).toContainEqual({ short: '-h', long: '--help' });
  // An entry may refer to a flag that another describes, by its short form.
  const describes = (text, { short, long }) => text.includes(short ? `*${short}*, *${long}*` : `*${long}*`);
  const isReferred = (option) => entryOf(name).includes(`*${option.short}*`) && describes(manual, option);
  const missing = options.filter(
    (option) => !describes(entryOf(name) + section('Options'), option) && !isReferred(option),
  );
  expect(missing).toEqual([]);
});

test('a hidden flag is in neither the help nor the completion', async () => {
  const w = new World();
  const hiding = COMMANDS.filter(({ name }) =>
    fs.readFileSync(`src/cli/commands/${name}.ts`, 'utf8').includes('hidden: true'),
  );
  expect(hiding.map(({ name }) => name)).toContain('install');

  const scripts = await Promise.all(['bash', 'zsh', 'fish'].map((shell) => w.ok('completion', shell)));
  for (const { name, load } of hiding) {
    const help = await w.ok(name, '--help');
    for (const { syntax, hidden } of (await load()).command.flags) {
      const flag = new RegExp(`(--|-l )${/--([\w-]+)/.exec(syntax)[1]}(?![\\w-])`);
      for (const { stdout } of [help, ...scripts]) expect(flag.test(stdout), syntax).toBe(!hidden);
    }
  }
});

test('the manual has each variable that the settings read', () => {
  const variables = new Set(fs.readFileSync('src/model/settings.ts', 'utf8').match(/\bCPT_[A-Z_]+/g));
  const page = fs.readFileSync('man/cpt-config.5.adoc', 'utf8');
  expect(variables).toContain('CPT_ROOT');
  expect([...variables].filter((name) => !page.includes(`*${name}*`))).toEqual([]);
});

test('the pages build to roff that mandoc has nothing to say about', () => {
  execFileSync(process.execPath, ['scripts/manual.js']);
  const pages = fs.readdirSync('man/roff').map((name) => `man/roff/${name}`);
  expect(pages).toEqual(JSON.parse(fs.readFileSync('package.json')).man);
  expect(spawnSync('mandoc', ['-T', 'lint', ...pages], { encoding: 'utf8' })).toMatchObject({
    stdout: '',
    status: 0,
  });
});

const MARKUP =
  /:::|\S::(\s|$)|;;$|`|(^|\s)(\*\S[^*]*\*|_[^_\s]+_)(?=[\s.,;:]|$)|\|===|^\+$|^={1,4} |^-{4}$|^\[\w.*\]$|(link|pass|xref):\S*\[|<<\w.*>>|&#?\w+;/;

/** The lines of a page that hold markup outside what is set as code. */
const rawMarkup = (roff) =>
  roff
    .replace(/^\.nf\n[^]*?^\.fi$|^['.].*|\\f\(CR[^]*?\\fP/gm, 'x')
    .replaceAll('\\-', '-')
    .replaceAll('\\(ga', '`')
    .split('\n')
    .filter((line) => MARKUP.test(line));

test('the pages show no markup', async () => {
  execFileSync(process.execPath, ['scripts/manual.js']);
  for (const name of fs.readdirSync('man/roff'))
    expect(rawMarkup(fs.readFileSync(`man/roff/${name}`, 'utf8')), name).toEqual([]);

  const faulty = '= a(1)\n\n== Name\n\na - b\n\n== C\n\nd::\ne\n+\nf\n*-g*::: h\ni`j` k\n';
  expect(rawMarkup(await convert(faulty, { backend: 'manpage', standalone: true }))).toHaveLength(2);
});

test('every link between the documents leads to a file', () => {
  const documents = ['README.adoc', ...fs.readdirSync('docs').map((name) => `docs/${name}`)];
  const targets = documents.flatMap((file) =>
    [...fs.readFileSync(file, 'utf8').matchAll(/(?:link:|image::)([^#[]+)/g)].map(([, path]) =>
      join(dirname(file), path),
    ),
  );
  expect(targets).toContain('man/cpt.1.adoc');
  expect(targets.filter((path) => !fs.existsSync(path))).toEqual([]);
});
