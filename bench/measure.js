// Runs commands and measures them.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

export const CPT = resolve('dist/cpt.cjs');
export const scratch = fs.mkdtempSync(join(process.env.BENCH_DIR ?? tmpdir(), 'cpt-bench-'));
// Like the default /var/tmp. Below a private directory, root's builds take an extra mount stage.
fs.chmodSync(scratch, 0o755);
process.on('exit', () => spawnSync('rm', ['-rf', scratch]));

// Without the caller's variables: NODE_EXTRA_CA_CERTS alone triples the time that Node takes to start.
const BASE_ENVIRONMENT = {
  PATH: process.env.PATH,
  HOME: scratch,
  CPT_PROMPT: '0',
  CPT_TMPDIR: join(scratch, 'tmp'),
};

/** Returns the seconds, the peak resident memory in MB, and standard output. Throws if the command fails. */
export function measure(command, env = {}) {
  const report = join(scratch, 'time');
  const started = performance.now();
  const result = spawnSync('/usr/bin/time', ['-f', '%M', '-o', report, ...command], {
    env: { ...BASE_ENVIRONMENT, ...env },
    encoding: 'utf8',
    maxBuffer: 2 ** 30,
  });
  const seconds = (performance.now() - started) / 1000;
  if (result.status !== 0)
    throw new Error(`${command.join(' ')} failed: ${result.error ?? result.stderr.slice(-2000)}`);
  return {
    seconds,
    megabytes: (Number(fs.readFileSync(report, 'utf8')) * 1024) / 1e6,
    stdout: result.stdout,
  };
}

/** A generator of numbers in [0, 1) that gives the same ones on every run. */
export function seeded(seed) {
  return () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** Runs the jobs in turn, several times over, so that a slow spell hits them alike. Returns the median seconds of each. */
export function race(rounds, jobs) {
  const results = Object.keys(jobs).map(() => []);
  for (let round = 0; round < rounds; round++)
    Object.values(jobs).forEach((job, index) => results[index].push(job(round)));
  const summary = (runs) => ({
    seconds: median(runs.map((run) => run.seconds)),
    megabytes: Math.max(...runs.map((run) => run.megabytes)),
  });
  return Object.fromEntries(Object.keys(jobs).map((name, index) => [name, summary(results[index])]));
}

/** Reports the time of `ours` as a multiple of that of `theirs`. */
export function compare(job, ours, theirs, target) {
  const time = ({ seconds }) =>
    seconds < 1 ? `${(seconds * 1000).toFixed(0)} ms` : `${seconds.toFixed(2)} s`;
  report(
    job,
    ours.seconds / theirs.seconds,
    target,
    'x',
    `${time(ours)} / ${time(theirs)}, ${ours.megabytes.toFixed(0)} MB`,
  );
}

export const bareNode = () => measure([process.execPath, '-e', '0']);

export const cpt = (args, env) => measure([process.execPath, CPT, ...args], env);

export function writeFile(path, content) {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, content, { mode: String(content).startsWith('#!') ? 0o755 : 0o644 });
}

/** The variables for a new repository, root and cache. */
export function place(name) {
  const top = join(scratch, name);
  return { top, CPT_PATH: join(top, 'ports'), CPT_ROOT: join(top, 'root'), CPT_CACHE: join(top, 'cache') };
}

export function writePort({ CPT_PATH }, name, build, files = {}) {
  for (const [file, text] of Object.entries({
    version: '1 1\n',
    build: `#!/bin/sh -e\n${build}\n`,
    ...files,
  })) {
    writeFile(join(CPT_PATH, name, file), text);
  }
}

/** Prints one figure beside its target, and fails the run if it is over. */
export function report(job, value, target, unit, note = '') {
  const figure = (number) => `${number.toFixed(unit === 'MB' ? 0 : 2)} ${unit}`;
  const verdict = target === undefined ? '' : `${value <= target ? 'within' : 'OVER  '} ${figure(target)}`;
  console.log(`${job.padEnd(52)}${figure(value).padStart(10)}   ${verdict.padEnd(16)}${note}`);
  if (value > target) process.exitCode = 1;
}
