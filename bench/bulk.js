// Trees of one-file ports, built from nothing and then with nothing changed.
import assert from 'node:assert/strict';
import { portTree } from './fixtures.js';
import { bareNode, compare, cpt, measure, place, race, writePort } from './measure.js';

const BARE_SANDBOXES =
  'for i in $(seq 200); do bwrap --unshare-all --ro-bind / / --proc /proc --dev /dev true; done';

function tree(size) {
  const env = place(`bulk-${size}`);
  for (const { name, build, depends } of portTree(size)) writePort(env, name, build, { depends });
  const bulk = (expected) => {
    const result = cpt(['bulk'], env);
    assert.ok(result.stdout.includes(`${size} ${expected},`), result.stdout);
    return result;
  };
  return {
    cold() {
      measure(['sh', '-c', 'rm -rf "$0"; sync', env.CPT_CACHE]);
      return bulk('built');
    },
    warm: () => bulk('cached'),
  };
}

export function run() {
  const [small, large] = [tree(200), tree(2000)];
  const { cold, sandboxes, tenfold } = race(3, {
    cold: small.cold,
    sandboxes: () => measure(['sh', '-ec', BARE_SANDBOXES]),
    tenfold: large.cold,
  });
  const { warm, node } = race(15, { warm: small.warm, node: bareNode });
  compare('bulk, 200 ports / 200 bare bubblewrap starts', cold, sandboxes, 4);
  compare('bulk, nothing changed / node -e 0', warm, node, 8);
  compare('bulk, 2,000 ports / 200 ports', tenfold, cold, 12);
}
