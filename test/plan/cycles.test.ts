import { expect, test } from 'vitest';
import { bulk, installs } from '../support/bulk.ts';
import { World } from '../support/world.ts';

const installed = (w, name, depends = '') =>
  w.archive(name, '1', { [`usr/share/cpt-test/${name}`]: 'old\n' }, { entry: { depends } });

test('a compiler that needs itself is built with the installed one', async () => {
  const w = new World();
  w.port('go', {
    version: '2 1',
    depends: 'go make',
    build: `cp /usr/share/cpt-test/go "$1/built-with"; ${installs('go', 'new')}`,
  });
  expect(await w.fails('b', 'go')).toMatch(/cycle: go -> go\n.*install go from an archive/);
  await w.ok('i', installed(w, 'go'));
  expect(await w.lines('order', 'go')).toEqual(['go']);
  expect((await bulk(w)).statuses).toEqual({ go: 'built' });
  await w.ok('b', 'go');
  await w.ok('u');
  expect([w.read('built-with'), w.read('usr/share/cpt-test/go')]).toEqual(['old\n', 'new\n']);
  expect((await w.ok('u', '--rebuild')).stderr).toContain('everything is up to date');
});

test('one installed member breaks a longer cycle, wherever it is in it', async () => {
  const w = new World();
  const ring = { gcc: 'binutils', binutils: 'musl', musl: 'gcc' };
  for (const [name, need] of Object.entries(ring))
    w.port(name, {
      version: '2 1',
      depends: `${need} make`,
      build: `echo ${name} $(cat /usr/share/cpt-test/${need}); ${installs(name, 'new')}`,
    });
  await w.ok('i', installed(w, 'binutils'));
  const order = ['gcc old', 'musl new', 'binutils new'];
  expect((await w.lines('bulk', '-j1')).slice(0, 3)).toEqual(order);
  expect(await w.lines('b', '-j1', 'gcc', 'binutils', 'musl')).toEqual(order);
});
