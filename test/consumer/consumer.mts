// Uses the library as another project would. scripts/check-package compiles it against the packed tarball.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { createRequire } from 'node:module';
// Node itself wraps process.chdir when this is first loaded.
import 'node:worker_threads';

const [root, cache, ...repositories] = process.argv.slice(2);

/** What libraries are known to patch. */
const stateOfProcess = (): unknown[] => [
  ...process.eventNames().map((name) => `${String(name)} ${process.listenerCount(name as 'exit')}`),
  ...['emit', 'reallyExit', 'cwd', 'chdir'].map((name): unknown => Reflect.get(process, name)),
  ...[fs, globalThis].flatMap((object) =>
    Object.getOwnPropertySymbols(object).filter((key) => !/undici/.test(String(key))),
  ),
  fs.close,
  fs.closeSync,
  createHash('sha256').update(JSON.stringify(process.env)).digest('hex'),
];

const before = stateOfProcess();
const { open, CptError } = await import('cpt');
const whileWorking: unknown[][] = [];
const cpt = await open({
  root,
  cache,
  repositories,
  onEvent: (event) => void (event.type === 'build-started' && whileWorking.push(stateOfProcess())),
});

await cpt.build(['greet']);
await cpt.install(['greet']);
const names: string[] = (await cpt.list()).map(({ name }) => name);
assert.deepEqual(names, ['greet', 'libgreet']);
assert.match(execFileSync(`${root}/usr/bin/greet`, { encoding: 'utf8' }), /hello/i);

await assert.rejects(
  cpt.install(['absent']),
  (error) => error instanceof CptError && error.code === 'not-found',
);
// @ts-expect-error -- if the types were missing, this would be allowed.
void (() => cpt.install(7));

assert.equal(whileWorking.length, 2);
for (const state of [...whileWorking, stateOfProcess()]) assert.deepEqual(state, before);
assert.equal(createRequire(import.meta.url)('cpt').CptError, CptError);
