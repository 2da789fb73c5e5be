// Clyde's store and brrr's freezer as they were published. Nothing is downloaded.
import fs from 'node:fs';
import semver from 'semver';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { corpus } from '../support/corpus.ts';
import { World } from '../support/world.ts';

const onLinux = (platforms) =>
  ['x86_64-linux', 'any-linux', 'x86_64-any', 'any-any', 'any'].some((key) => platforms?.[key]);

/** The versions that ought to install, worked out without the code under test. */
const INSTALLABLE = {
  'clyde-store': ({ releases, installs }) =>
    Object.keys(releases).filter((version) => {
      const [entry] = semver.rsort(Object.keys(installs).filter((key) => semver.lte(key, version)));
      return onLinux(releases[version].assets ?? releases[version]) && onLinux(installs[entry]);
    }),
  'brrr-freezer': ({ versions, templates }) =>
    Object.keys(versions).filter(
      (version) => (templates?.[versions[version].use_template] ?? versions[version]).linux,
    ),
};

test.runIf(process.arch === 'x64').each([
  ['clyde-store', 137],
  ['brrr-freezer', 42],
])(
  'every file of %s loads, and every release for Linux has a plan',
  async (name, count) => {
    const w = new World();
    w.env.CPT_PATH = corpus(w, name);
    const found = await w.ok('s', '--json', '*');
    const packages = JSON.parse(found.stdout);
    expect(found.stderr).toBe('');
    expect(packages.filter(({ version }) => version)).toHaveLength(count);

    const pending = packages.map(({ name: packageName, path }) => {
      const text = fs.readFileSync(path.endsWith('.yaml') ? path : `${path}/index.yaml`, 'utf8');
      const definition = parse(text, { schema: 'failsafe', uniqueKeys: false, logLevel: 'error' });
      return INSTALLABLE[name](definition).map((version) => [packageName, version]);
    });
    // A plan holds one version of each name, so each round takes the next of every package.
    let planned = 0;
    for (
      let round;
      (round = pending.flatMap((versions) => versions.splice(0, 1))).length;
      planned += round.length
    ) {
      const plan = await w.lines('i', '--dry-run', ...round.map((pair) => pair.join('#')));
      expect(plan.toSorted()).toEqual(round.map((pair) => `install ${pair.join(' ')}-1`).sort());
    }
    expect(planned).toBeGreaterThan(count);
  },
  900_000,
);
