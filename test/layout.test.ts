import fs from 'node:fs';
import { ESLint } from 'eslint';
import ts from 'typescript-eslint';
import { expect, test } from 'vitest';

// The rules of the layout need no types, and these files are not on the disk.
const linter = new ESLint({
  overrideConfig: ts.configs.disableTypeChecked,
  ruleFilter: ({ ruleId }) => /^(imports\/|no-restricted-|no-console)/.test(ruleId),
});

async function complaints(file, text) {
  const [{ messages }] = await linter.lintText(text, { filePath: `src/${file}` });
  return messages.map(({ message }) => message).join('\n');
}

test.each([
  "import { a } from '../plan/a.ts';",
  "import type { A } from '../plan/a.ts';",
  "import '../plan/a.ts';",
  "export * from '../plan/a.ts';",
  "await import('../plan/a.ts');",
  "type A = import('../plan/a.ts').A;",
  "import { a } from './../../src/plan/a.ts';",
])('the linter lets `%s` run only down the list', async (text) => {
  expect(await complaints('root/a.ts', text)).toContain('plan is above root');
  expect(await complaints('builder/a.ts', text)).toBe('');
});

test('the library does not reach the command line, and a new folder needs a place', async () => {
  expect(await complaints('index.ts', "import './cli/a.ts';")).toContain('cli is above index.ts');
  expect(await complaints('new/a.ts', "import '../system/a.ts';")).toContain('new has no place');
});

test.each(["import './files.ts';", "import type { A } from './files.ts';", "await import('./files.ts');"])(
  'the linter finds the circle that `%s` closes',
  async (text) => {
    expect(await complaints('system/errors.ts', text)).toMatch(
      /circle of imports: system\/errors.ts -> system\/files.ts -> .*system\/errors.ts/,
    );
    expect(await complaints('system/a.ts', text)).toBe('');
  },
);

test.each([
  "process.stdout.write('');",
  'const { stderr } = process;',
  "import { stdout } from 'node:process';",
  "globalThis.console.log('');",
  "fs.writeSync(1, '');",
  "writeFileSync(2, '');",
  "fs.appendFileSync('/dev/stderr', '');",
  'process.exit(1);',
  'process.exitCode = 1;',
  "import v8 from 'node:v8';",
  "await import('v8');",
])('the linter allows `%s` only in cli/', async (text) => {
  expect(await complaints('operations/a.ts', text)).not.toBe('');
  expect(await complaints('index.ts', text)).not.toBe('');
  expect(await complaints('cli/a.ts', text)).toBe('');
});

test('the linter allows console nowhere, and a write to a file anywhere', async () => {
  expect(await complaints('root/a.ts', "console.error('');")).toContain('console');
  expect(await complaints('root/a.ts', 'fs.writeSync(descriptor, bytes, 1, 2);')).toBe('');
});

test('apart from the commands, no folder of src/ has more than 20 files', () => {
  const counts = {};
  for (const entry of fs.readdirSync('src', { recursive: true, withFileTypes: true }))
    if (entry.isFile()) counts[entry.parentPath] = (counts[entry.parentPath] ?? 0) + 1;
  expect(Object.keys(counts).filter((folder) => counts[folder] > 20)).toEqual(['src/cli/commands']);
});
