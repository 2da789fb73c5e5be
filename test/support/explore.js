// Recovers from each state in STEP_STORE, to which interfere.js adds those that a recovery passes through.
// There are hundreds, so one process does it all, through the library. STEP_OUTCOMES gets the results.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { open } from './dist/index.js';
import { keepState } from './interfere.js';

const { CPT_ROOT: root, STEP_STORE: store, STEP_OUTCOMES: outcomes } = process.env;
const cpt = await open({ root });
const done = new Set();
const RESTORE = 'chmod -R u+w "$2" && rm -r "$2" && cp -a "$1" "$2"';

for (let name; (name = fs.readdirSync(store).find((each) => !done.has(each))); done.add(name)) {
  const { status, stderr } = spawnSync('sh', ['-c', RESTORE, 'sh', `${store}/${name}`, root]);
  if (status) throw new Error(String(stderr));
  // Every writer recovers before it looks at what it was asked.
  await cpt.remove(['absent']).catch((error) => {
    if (error.message !== 'absent is not installed') throw error;
  });
  keepState(outcomes);
}
