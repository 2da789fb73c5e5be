// Runs commands and measures them.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Figure } from './part.ts';

export const CPT: string = resolve('dist/cpt.cjs');
const scratch = fs.mkdtempSync(join(process.env.BENCH_DIR ?? tmpdir(), 'cpt-bench-'));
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

export interface Cost {
  seconds: number;
  /** The peak resident size. */
  megabytes: number;
}

export interface Outcome extends Cost {
  stdout: string;
}

export type Job = () => Cost;

/** Throws if the command fails. */
export function measure(command: string[], env: Record<string, string> = {}): Outcome {
  const report = join(scratch, 'time');
  const started = performance.now();
  const result = spawnSync('/usr/bin/time', ['-f', '%M', '-o', report, ...command], {
    env: { ...BASE_ENVIRONMENT, ...env },
    encoding: 'utf8',
    maxBuffer: 2 ** 30,
  });
  const seconds = (performance.now() - started) / 1000;
  if (result.status !== 0)
    throw new Error(`${command.join(' ')} failed: ${result.error?.message ?? result.stderr.slice(-2000)}`);
  return {
    seconds,
    megabytes: (Number(fs.readFileSync(report, 'utf8')) * 1024) / 1e6,
    stdout: result.stdout,
  };
}

export const bareNode = (): Outcome => measure([process.execPath, '-e', '0']);

export const cpt = (args: string[], env: Record<string, string>): Outcome =>
  measure([process.execPath, CPT, ...args], env);

/** The median time and the greatest size of a job, by its name. */
export type Results = (name: string) => Cost;

/** Runs the named jobs in turn, several times over, so that a slow spell hits them alike. */
export function race(rounds: number, jobs: Record<string, Job>, names = Object.keys(jobs)): Results {
  const entrants = Object.entries(jobs)
    .filter(([name]) => names.includes(name))
    .map(([name, job]) => ({ name, job, runs: new Array<Cost>() }));
  for (let round = 0; round < rounds; round++) for (const { job, runs } of entrants) runs.push(job());
  return (name) => {
    const runs = entrants.find((each) => each.name === name)?.runs ?? [];
    const median = runs.toSorted((a, b) => a.seconds - b.seconds)[runs.length >> 1];
    assert.ok(median, `${name} was not run`);
    return { seconds: median.seconds, megabytes: Math.max(...runs.map((run) => run.megabytes)) };
  };
}

/** The time of `ours` as a multiple of that of `theirs`. */
export function ratio(title: string, ours: Cost, theirs: Cost, target?: number): Figure {
  const time = ({ seconds }: Cost): string =>
    seconds < 1 ? `${(seconds * 1000).toFixed(0)} ms` : `${seconds.toFixed(2)} s`;
  const note = `${time(ours)} / ${time(theirs)}, ${ours.megabytes.toFixed(0)} MB`;
  return { title, value: ours.seconds / theirs.seconds, unit: 'x', target, note };
}

export type Place = Record<'top' | 'CPT_PATH' | 'CPT_ROOT' | 'CPT_CACHE', string>;

/** The variables for a new repository, root and cache. */
export function place(name: string): Place {
  const top = fs.mkdtempSync(join(scratch, `${name}-`));
  fs.chmodSync(top, 0o755);
  return { top, CPT_PATH: join(top, 'ports'), CPT_ROOT: join(top, 'root'), CPT_CACHE: join(top, 'cache') };
}

export interface Shell {
  shell: (command: string) => Outcome;
  /** Starts with nothing left to write, and ends with a sync. */
  timed: (command: string) => Outcome;
}

/** Runs commands in the place's top, where `cpt` is the one that is measured. */
export function shellIn(env: Place & Record<string, string>): Shell {
  const shell = (command: string): Outcome =>
    measure(['sh', '-ec', `cd "$top"; cpt() { '${process.execPath}' '${CPT}' "$@"; }; ${command}`], env);
  return {
    shell,
    timed(command) {
      shell('sync');
      return shell(`${command}; sync`);
    },
  };
}
