// Peak memory over the life of two packages that could not be held in memory.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { cpt, measure, place, report, writePort } from './measure.js';

const LIMIT_MB = 250;

const PACKAGES = {
  'one 2 GB file': { build: 'yes 0123456789 | head -c 2147483648 > "$1/usr/share/large"', files: 1 },
  '200,000 files': {
    build: `cd "$1/usr/share"; for d in $(seq 2000); do mkdir directory-$d; for f in $(seq 100); do echo $d $f > directory-$d/file-number-$d-$f; done; done`,
    files: 200_000,
  },
};

export function run() {
  for (const [title, { build, files }] of Object.entries(PACKAGES)) {
    const env = place('memory');
    writePort(env, 'big', `mkdir -p "$1/usr/share"; ${build}`);
    const installed = () =>
      fs.existsSync(`${env.CPT_ROOT}/usr`)
        ? measure(['find', `${env.CPT_ROOT}/usr`, '-type', 'f']).stdout
        : '';
    const jobs = [
      ['build', 0],
      ['install', files],
      ['install', files],
      ['verify', files],
      ['remove', 0],
      ['rollback', files],
    ];
    for (const [index, [command, expected]] of jobs.entries()) {
      const { megabytes, seconds } = cpt(command === 'rollback' ? [command] : [command, 'big'], env);
      assert.equal(installed().split('\n').length - 1, expected);
      report(
        `${title}: ${index === 2 ? 'upgrade' : command}`,
        megabytes,
        LIMIT_MB,
        'MB',
        `${seconds.toFixed(1)} s`,
      );
    }
    measure(['rm', '-rf', env.top]);
  }
}
