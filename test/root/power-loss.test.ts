// CPT_TEST_CUT_EVERY=N also cuts at every Nth step, and in the recovery from each.
import { expect, test } from 'vitest';
import { mountDisk } from '../support/disk.ts';
import { mixedTransaction } from '../support/mixed-transaction.ts';
import { interfering, World, writeFiles } from '../support/world.ts';

const WITHOUT_SYNCS = `const [fs, children] = [require('fs'), require('child_process')];
const { spawnSync } = children;
fs.fsyncSync = () => {};
children.spawnSync = (program, ...rest) => (program === 'sync' ? { status: 0 } : spawnSync(program, ...rest));`;

const EVERY = Number(process.env.CPT_TEST_CUT_EVERY);

test(
  'after a power cut the root is old or new, and new if the command had ended; without syncs it is not',
  async ({ skip }) => {
    const w = new World();
    const { upgrade, before, after, steps } = await mixedTransaction(w);
    const disk = await mountDisk(w, skip);
    const { wrap } = disk;
    writeFiles(w.top, { 'another-image': '', 'without-syncs.cjs': WITHOUT_SYNCS });
    expect(() => disk.shell('"$TOP/cut-power" "$TOP/another-image" "$DISK"')).toThrow('not on that image');

    /** `stops` are where the upgrade is cut, and then each recovery but the last. */
    const rootAfter = async (stops, afterCommit, preload = []) => {
      disk.restore(w.root);
      for (const [index, at] of stops.entries()) {
        const { node, env } = interfering('kill', at);
        await w.run(...(index ? ['recover'] : ['i', upgrade]), { wrap, env, node: [...preload, ...node] });
        disk.cutPower(afterCommit);
      }
      await w.run('recover', { wrap });
      return disk.snapshot();
    };

    const [midway, never] = ['/usr/replaced', 0];
    expect(await rootAfter([midway, 12], true)).toEqual(before);
    for (const afterCommit of [false, true]) expect(await rootAfter([never], afterCommit)).toEqual(after);
    for (let at = steps; EVERY > 0 && at > 0; at -= EVERY)
      for (const afterCommit of [false, true])
        expect([before, after], `step ${at}`).toContainEqual(
          await rootAfter([at, 1 + (at % 30)], afterCommit),
        );

    const preload = ['--require', w.path('without-syncs.cjs')];
    expect([before, after]).not.toContainEqual(await rootAfter([midway], true, preload));
  },
  EVERY ? 3_600_000 : undefined,
);
