// The data of CPT 7 and of Carbs Linux, as they are.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { corpus } from '../support/corpus.ts';
import { World, writeFiles } from '../support/world.ts';

function liveRoot() {
  const w = new World();
  const data = corpus(w, 'cpt7');
  w.root = w.env.CPT_ROOT = `${data}/root`;
  return { w, archive: (name) => `${data}/archives/${name}.tar.gz` };
}

test("CPT 7's root is listed, upgraded, swapped, removed and rolled back", async () => {
  const { w, archive } = liveRoot();
  const before = w.snapshot();
  expect(await w.lines('l')).toEqual(['layout 1 1', 'pager 0.9 1', 'tools 2.1 3']);
  expect(await w.lines('a', '-p')).toEqual(['pager\t/usr/bin/pager\t(owned by: tools)']);
  expect(await w.lines('verify')).toEqual(['pager: /etc/pager.conf: edited (content)']);

  await w.ok('a', 'pager', '/usr/bin/pager');
  await w.ok('i', archive('tools#2.1-3'), archive('layout#1-1'));
  w.port('pager', {
    version: '1.0 1',
    depends: 'layout',
    build: 'cd "$1"; mkdir -p usr/bin etc; echo new | tee usr/bin/pager etc/pager.conf > etc/pager.keys',
  });
  await w.ok('u');
  const edited = before['/etc/pager.conf'].slice(4);
  expect(
    ['usr/bin/pager', 'etc/pager.keys', 'etc/pager.conf', 'etc/pager.conf.new'].map((path) => w.read(path)),
  ).toEqual(['new\n', 'new\n', edited, 'new\n']);
  expect(await w.fails('r', 'layout')).toContain('tools needs layout');
  await w.ok('r', 'pager');
  expect(w.read('bin/pager')).toBe('tools\n');
  await w.ok('r', 'layout', 'tools');
  await w.ok('rollback', '1');
  expect(w.snapshot()).toEqual(before);
});

test("CPT 7's archives give the root that CPT 7 made of them", async () => {
  const { w: theirs, archive } = liveRoot();
  const w = new World();
  await w.ok('i', ...['layout#1-1', 'tools#2.1-3', 'pager#0.9-1'].map(archive));
  w.write({ 'etc/pager.conf': theirs.read('etc/pager.conf') });
  const withoutOurs = Object.entries(w.snapshot()).filter(
    ([path]) => !/cpt\.digests$|^\/var\/db\/cpt\/shipped/.test(path),
  );
  expect(
    Object.fromEntries(withoutOurs.map(([path, what]) => [path, what.replace(/^\/.*cpt\.digests\n/m, '')])),
  ).toEqual(theirs.snapshot());
});

test('all 347 ports of Carbs Linux load and order', async () => {
  const w = new World();
  const top = corpus(w, 'carbs-metadata');
  const repositories = fs
    .readdirSync(top)
    .filter((name) => name !== 'LICENSE')
    .map((name) => `${top}/${name}`);
  const names = repositories.flatMap((repository) =>
    fs.readdirSync(repository).map((name) => (writeFiles(`${repository}/${name}`, { build: '' }), name)),
  );
  w.env.CPT_PATH = repositories.join(':');
  expect(names).toHaveLength(347);

  const order = await w.lines('order', ...names);
  expect(order.toSorted()).toEqual(names.toSorted());
  for (const { name, dependencies } of JSON.parse((await w.ok('graph', '--json')).stdout)) {
    for (const other of dependencies) expect(order.indexOf(other.name)).toBeLessThan(order.indexOf(name));
  }
  expect(await w.ok('s', '-q', '--json', '')).toMatchObject({ stderr: '' });
});
