// Random sequences of commands, against a model that knows only packages, providers and history.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { World } from '../support/world.ts';

const NAMES = ['a', 'b', 'c'];
const SHARED = ['usr/bin/x', 'usr/bin/y', 'usr/lib/deep/z'];

/** The package's own path changes its type from version to version. */
function treeOf(name, { version, shared, shape }) {
  const text = `${name}${version}`;
  const own = [
    { [`opt/${name}`]: text },
    { [`opt/${name}/inner`]: text },
    { [`opt/${name}`]: { link: text } },
  ][shape];
  return { ...own, [`etc/${name}`]: text, ...Object.fromEntries(shared.map((path) => [path, text])) };
}

class Model {
  state = { packages: {}, inUse: {}, etc: {} };
  history = [];

  providers(path) {
    return NAMES.filter((name) => this.state.packages[name]?.shared.includes(path));
  }

  /** A path keeps its provider if it can. Otherwise a newcomer gets it, or else the first that waits. */
  change(edit, newcomers = []) {
    this.history.push(structuredClone(this.state));
    edit(this.state);
    for (const path of SHARED) {
      const providers = this.providers(path);
      this.state.inUse[path] = [this.state.inUse[path], ...newcomers, ...providers].find((name) =>
        providers.includes(name),
      );
    }
  }

  files() {
    const files = Object.fromEntries(
      Object.entries(this.state.etc).map(([name, text]) => [`/etc/${name}`, `644 ${text}`]),
    );
    for (const [name, contents] of Object.entries(this.state.packages)) {
      for (const [path, value] of Object.entries(treeOf(name, contents))) {
        const waits = SHARED.includes(path) && this.state.inUse[path] !== name;
        if (path.startsWith('etc/')) files[`/var/db/cpt/shipped/current>etc>${name}`] = `644 ${value}`;
        else {
          files[waits ? `/var/db/cpt/choices/${name}>${path.replaceAll('/', '>')}` : `/${path}`] =
            typeof value === 'object' ? `-> ${value.link}` : `644 ${value}`;
        }
      }
    }
    return files;
  }
}

const name = fc.constantFrom(...NAMES);
const contents = fc.record({
  version: fc.integer({ min: 1, max: 9 }),
  shared: fc.subarray(SHARED),
  shape: fc.nat(2),
});
const command = fc.oneof(
  {
    weight: 3,
    arbitrary: fc.record({
      install: fc.uniqueArray(fc.tuple(name, contents), { selector: ([n]) => n, minLength: 1 }),
    }),
  },
  fc.record({ remove: fc.subarray(NAMES, { minLength: 1, maxLength: 2 }) }),
  { weight: 2, arbitrary: fc.record({ swap: fc.tuple(name, fc.constantFrom(...SHARED)) }) },
  fc.record({ rollback: fc.integer({ min: 1, max: 3 }) }),
);

/** Returns cpt's arguments and whether they should work, having changed the model if so. */
function perform(w, model, { install, remove, swap, rollback }) {
  const { packages, inUse, etc } = model.state;
  if (install) {
    model.change(
      (state) => {
        for (const [each, held] of install) {
          // After a removal the file in /etc is the admin's, until the package ships the same again.
          const [old, text] = [
            packages[each] && `${each}${packages[each].version}`,
            `${each}${held.version}`,
          ];
          if (!etc[each] || etc[each] === old) state.etc[each] = text;
          else if (etc[each] !== text && old !== text) state.etc[`${each}.new`] = text;
          if (etc[each] === text && etc[`${each}.new`] === old) delete state.etc[`${each}.new`];
          state.packages[each] = held;
        }
      },
      install.map(([each]) => each),
    );
    return [
      ['i', ...install.map(([each, held]) => w.archive(each, String(held.version), treeOf(each, held)))],
      true,
    ];
  }
  if (remove) {
    const possible = remove.every((each) => packages[each]);
    if (possible) model.change((state) => remove.forEach((each) => delete state.packages[each]));
    return [['r', ...remove], possible];
  }
  if (swap) {
    const [each, path] = swap;
    const possible = model.providers(path).includes(each) && inUse[path] !== each;
    if (possible) model.change((state) => (state.inUse[path] = each));
    return [['a', each, `/${path}`], possible];
  }
  const id = model.history.length - rollback + 1;
  if (id > 0) model.change((state) => Object.assign(state, structuredClone(model.history[id - 1])));
  return [['rollback', String(Math.max(id, 0))], id > 0];
}

test.each([1, 2, 3, 4])('sequence %i keeps the root equal to the model', async (seed) => {
  const w = new World();
  const model = new Model();
  for (const next of fc.sample(command, { seed, numRuns: 40 })) {
    const [args, works] = perform(w, model, next);
    await (works ? w.ok(...args) : w.fails(...args));

    const actual = Object.entries(w.snapshot()).filter(
      ([path]) => !/^.var.db.cpt.(installed|shipped.base)/.test(path),
    );
    const expected = model.files();
    expect(
      Object.fromEntries(actual.filter(([, what]) => !what.startsWith('directory'))),
      JSON.stringify(next),
    ).toEqual(expected);
    const isEmpty = (directory) => !Object.keys(expected).some((path) => path.startsWith(`${directory}/`));
    expect(
      actual.filter(
        ([path, what]) => what.startsWith('directory') && isEmpty(path) && !path.startsWith('/var'),
      ),
    ).toEqual([]);
    for (const each of NAMES) {
      const installed = w.has(`var/db/cpt/installed/${each}`) ? w.entry(each, 'version') : undefined;
      expect(installed).toBe(model.state.packages[each] && `${model.state.packages[each].version} 1\n`);
    }
  }
  await w.ok('verify');
});
