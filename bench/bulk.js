// Trees of one-file ports, each with up to three dependencies on any of the ports before it.
import assert from 'node:assert/strict';
import { bareNode, compare, cpt, measure, place, race, seeded, writePort } from './measure.js';

const BARE_SANDBOXES =
  'for i in $(seq 200); do bwrap --unshare-all --ro-bind / / --proc /proc --dev /dev true; done';

function tree(size) {
  const env = place(`bulk-${size}`);
  const random = seeded(5);
  for (let n = 0; n < size; n++) {
    const depends = new Set(
      Array.from({ length: n && Math.floor(random() * 4) }, () => `p${Math.floor(random() * n)}\n`),
    );
    writePort(env, `p${n}`, `mkdir -p "$1/usr/share"\necho ${n} > "$1/usr/share/p${n}"`, {
      depends: [...depends].join(''),
    });
  }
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
