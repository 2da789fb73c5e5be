// Queries over 1,000 installed packages and 5,000 ports.
import assert from 'node:assert/strict';
import { writeFile, writePortTree, writeSystem } from './fixtures.ts';
import { bareNode, cpt, type Job, place, race, ratio } from './measure.ts';
import type { Part, Request } from './part.ts';

const QUERIES = [
  { job: 'list', title: 'list, 1,000 packages', target: 2 },
  { job: 'list-json', title: 'list --json', target: 2 },
  { job: 'list-quiet', title: 'list -q NAME', target: 2 },
  { job: 'list-check', title: 'list -C NAME yes no', target: 2 },
  { job: 'owns', title: 'owns', target: 4 },
  { job: 'search', title: 'search, 5,000 ports', target: 4 },
  { job: 'order', title: 'order, all 5,000 ports', target: 8 },
];

/** Each checks its answer. */
export function queryJobs(installed: number, ports: number): Record<string, Job> {
  const env = place('queries');
  writeSystem(env.CPT_ROOT, installed, false);
  const names = writePortTree(env, ports);
  // The owner is the last that is asked.
  const last = `installed-${installed - 1}`;
  const file = `/usr/lib/${last}/file-${installed - 1}-7`;
  writeFile(env.CPT_ROOT + file, '');

  const query =
    (args: string[], expected: unknown, read: (stdout: string) => unknown = String): Job =>
    () => {
      const outcome = cpt(args, env);
      assert.equal(read(outcome.stdout), expected);
      return outcome;
    };
  const lines = (stdout: string): number => stdout.split('\n').length - 1;
  return {
    list: query(['l'], installed, lines),
    'list-json': query(['l', '--json'], installed, (stdout) => (JSON.parse(stdout) as unknown[]).length),
    'list-quiet': query(['l', '-q', last], ''),
    'list-check': query(['l', '-C', last, 'yes', 'no'], 'yes'),
    owns: query(['owns', file], `${last}\n`),
    search: query(['s', 'p*7'], ports / 10, lines),
    order: query(['order', ...names], ports, lines),
  };
}

function run({ jobs, sized, rounds, report }: Request): void {
  const of = race(rounds(21), { ...queryJobs(sized(1000), sized(5000)), node: bareNode }, [...jobs, 'node']);
  for (const { job, title, target } of QUERIES)
    if (jobs.includes(job)) report(ratio(`${title} / node -e 0`, of(job), of('node'), target));
}

export const queries: Part = { jobs: QUERIES.map(({ job }) => job), run };
