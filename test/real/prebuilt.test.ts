// Clyde's store and brrr's freezer as they were published. Nothing is downloaded.
import fs from 'node:fs';
import semver from 'semver';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { settingsFromEnvironment } from '../../src/model/settings.ts';
import { openCatalog } from '../../src/operations/operands/recipes.ts';
import { Root } from '../../src/root/database/root.ts';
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
  'every file of %s loads, and every release for Linux can be installed',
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
    // A plan holds one version of each name, and each run reads every file again. So the command plans
    // both ends of each history, and all between them are read here.
    for (const end of [0, -1]) {
      const round = pending.flatMap((versions) => (versions.length ? [versions.at(end)] : []));
      const plan = await w.lines('i', '--dry-run', ...round.map((pair) => pair.join('#')));
      expect(plan.toSorted()).toEqual(round.map((pair) => `install ${pair.join(' ')}-1`).sort());
    }
    const catalog = openCatalog({
      settings: settingsFromEnvironment(w.env),
      root: new Root(w.root),
      emit() {},
    });
    for (const [packageName, version] of pending.flat()) {
      const recipe = catalog.get({ name: packageName, version });
      expect([recipe.id.version, recipe.layout().steps.length > 0], packageName).toEqual([version, true]);
    }
    expect(pending.flat().length).toBeGreaterThan(count);
  },
  900_000,
);
