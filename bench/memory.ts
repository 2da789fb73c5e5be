// Peak memory over the life of two packages that could not be held in memory.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { writePort } from './fixtures.ts';
import { cpt, measure, place } from './measure.ts';
import { MEGABYTES, MEGABYTES_FOR_200_000_FILES, type Part, type Request } from './part.ts';

const LIFE = [
  { step: 'build', args: ['build', 'big'], isInstalled: false },
  { step: 'install', args: ['install', 'big'], isInstalled: true },
  { step: 'upgrade', args: ['install', 'big'], isInstalled: true },
  { step: 'verify', args: ['verify', 'big'], isInstalled: true },
  { step: 'remove', args: ['remove', 'big'], isInstalled: false },
  { step: 'rollback', args: ['rollback'], isInstalled: true },
];

const countFiles = (directory: string): number =>
  fs.existsSync(directory) ? measure(['find', directory, '-type', 'f']).stdout.split('\n').length - 1 : 0;

function run({ jobs, sized, report }: Request): void {
  const packages = [
    {
      job: 'large-file',
      title: 'one 2 GB file',
      build: `yes 0123456789 | head -c ${sized(2 ** 31)} > large`,
      files: 1,
      target: MEGABYTES,
    },
    {
      job: 'many-files',
      title: '200,000 files',
      build: `for d in $(seq ${sized(2000)}); do mkdir directory-$d; for f in $(seq 100); do echo $d $f > directory-$d/file-number-$d-$f; done; done`,
      files: sized(2000) * 100,
      target: MEGABYTES_FOR_200_000_FILES,
    },
  ];
  for (const { title, build, files, target } of packages.filter(({ job }) => jobs.includes(job))) {
    const env = place('memory');
    writePort(env, 'big', `mkdir -p "$1/usr/share"; cd "$1/usr/share"; ${build}`);
    for (const { step, args, isInstalled } of LIFE) {
      const { megabytes, seconds } = cpt(args, env);
      assert.equal(countFiles(`${env.CPT_ROOT}/usr`), isInstalled ? files : 0);
      report({
        title: `${title}: ${step}`,
        value: megabytes,
        unit: 'MB',
        target,
        note: `${seconds.toFixed(1)} s`,
      });
    }
    measure(['rm', '-rf', env.top]);
  }
}

export const memory: Part = { jobs: ['large-file', 'many-files'], run };
