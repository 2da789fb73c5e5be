// Queries over 1,000 installed packages and 5,000 ports.
import assert from 'node:assert/strict';
import { portTree, writeSystem } from './fixtures.js';
import { bareNode, compare, cpt, place, race, writeFile, writePort } from './measure.js';

/** The jobs, each of which checks its answer. `scale` multiplies the sizes. */
export function queries(scale) {
  const env = place(`queries-${scale}`);
  const [installed, ports] = [1000 * scale, 5000 * scale];
  writeSystem(env.CPT_ROOT, installed, false);
  const names = Array.from(
    portTree(ports),
    ({ name, build, depends }) => (writePort(env, name, build, { depends }), name),
  );
  // The owner is the last that is asked.
  const file = `/usr/lib/installed-${installed - 1}/file-${installed - 1}-7`;
  writeFile(env.CPT_ROOT + file, '');
  const query = (args, lines) => () => {
    const result = cpt(args, env);
    assert.equal(result.stdout.split('\n').length - 1, lines);
    return result;
  };
  return {
    list: query(['l'], installed),
    owns: query(['owns', file], 1),
    search: query(['s', 'p*7'], ports / 10),
    order: query(['order', ...names], ports),
  };
}

export function run() {
  const { list, owns, search, order, node } = race(21, { ...queries(1), node: bareNode });
  compare('list, 1,000 packages / node -e 0', list, node, 1.7);
  compare('owns / node -e 0', owns, node, 4);
  compare('search, 5,000 ports / node -e 0', search, node, 4);
  compare('order, all 5,000 ports / node -e 0', order, node, 8);
}
