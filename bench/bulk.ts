// Trees of one-file ports, built from nothing and then with nothing changed.
import assert from 'node:assert/strict';
import { writePortTree } from './fixtures.ts';
import { bareNode, type Cost, cpt, type Job, measure, place, race, ratio } from './measure.ts';
import type { Part, Request } from './part.ts';

const BARE_SANDBOX = 'bwrap --unshare-all --ro-bind / / --proc /proc --dev /dev true';

function tree(size: number): { cold: Job; warm: Job } {
  const env = place('bulk');
  writePortTree(env, size);
  const expecting = (word: string): Cost => {
    const outcome = cpt(['bulk'], env);
    assert.ok(outcome.stdout.includes(`${size} ${word},`), outcome.stdout);
    return outcome;
  };
  return {
    cold() {
      measure(['sh', '-c', 'rm -rf "$0"; sync', env.CPT_CACHE]);
      return expecting('built');
    },
    warm: () => expecting('cached'),
  };
}

function run({ jobs, sized, rounds, report }: Request): void {
  const small = tree(sized(200));
  // This also leaves the cache that `unchanged` finds.
  const of = race(jobs.some((job) => job !== 'unchanged') ? rounds(3) : 1, {
    sandboxes: () => measure(['sh', '-ec', `for i in $(seq ${sized(200)}); do ${BARE_SANDBOX}; done`]),
    cold: small.cold,
    ...(jobs.includes('tenfold') && { tenfold: tree(sized(2000)).cold }),
  });
  if (jobs.includes('cold'))
    report(ratio('bulk, 200 ports / 200 bare bubblewrap starts', of('cold'), of('sandboxes'), 2.5));
  if (jobs.includes('tenfold')) report(ratio('bulk, 2,000 ports / 200 ports', of('tenfold'), of('cold'), 12));
  if (!jobs.includes('unchanged')) return;
  const again = race(rounds(15), { warm: small.warm, node: bareNode });
  report(ratio('bulk, nothing changed / node -e 0', again('warm'), again('node'), 8));
}

export const bulk: Part = { jobs: ['cold', 'unchanged', 'tenfold'], run };
