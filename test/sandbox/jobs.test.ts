import { expect, test } from 'vitest';
import { findProgram } from '../../src/system/processes/programs.ts';
import { World } from '../support/world.ts';

/** Ends only if three jobs run at once. */
const Makefile = `all: 1 2 3\n1 2 3:\n\t@touch $@.on; until [ -e 1.on -a -e 2.on -a -e 3.on ]; do sleep 0.05; done\n`;
const FIFO = 'fifo=${MAKEFLAGS##*--jobserver-auth=fifo:}; fifo=${fifo%% *}';

test.runIf(findProgram('bmake'))('BSD make and GNU make both take the MAKEFLAGS', async () => {
  const w = new World({ env: { MAKEFLAGS: '-j9 -s V=kept' } });
  const build = 'bmake; rm *.on; make; bmake show | tail -n1; make show';
  w.port('a', { sources: 'src', 'src/Makefile': `${Makefile}show:\n\techo $(V)\n`, build });
  const lines = await w.lines('b', '-j3', '--timeout', '30', 'a');
  expect(lines.filter((line) => !line.startsWith('---'))).toEqual(['kept', 'kept']);
});

test('tokens can be had from a FIFO, as ninja takes them, and those of a killed build come back', async () => {
  const w = new World();
  // `waiting` needs the tokens while the run still goes on.
  w.port('killed', { build: `${FIFO}; dd if="$fifo" bs=1 count=2 2>/dev/null; echo; kill -9 $$` });
  w.port('waiting', { sources: 'src', 'src/Makefile': Makefile, build: 'sleep 2; make; echo together' });
  const { stdout, stderr } = await w.run('b', '-j4', '--timeout', '30', 'killed', 'waiting');
  expect(stderr).toMatch(/killed#1.* failed with status 137/);
  expect(stdout.split('\n')).toEqual(expect.arrayContaining(['++', 'together']));
});
