// The real musl and busybox, and cpt with its own Node, in a container with nothing of this machine's.
import { expect, test } from 'vitest';
import { runContainer } from '../support/containers.ts';
import { mirror } from '../support/corpus.ts';
import { IS_ROOT, World } from '../support/world.ts';

test.runIf(IS_ROOT)('an image of busybox and cpt runs, and its cpt outlives the C library', async () => {
  // Each of these would take another minute to build. Optimising would too.
  const env = {
    CPT_PATH: '',
    CPT_MIRROR: mirror(),
    CPT_PROVIDED: 'linux-headers bubblewrap xz',
    CFLAGS: '-O0',
  };
  const w = new World({ user: 'ordinary', env });
  const packages = ['busybox', 'busybox-suid', 'cpt'].map((name) => `${name}::system`);
  await w.ok('image', '--strict', '--format', 'oci', '-o', 'image.tar', ...packages);

  const commands = `set -e
    cpt-list | cut -d ' ' -f 1
    cpt verify
    stat -c '%U %a' /usr/bin/busybox-suid
    cpt r -f musl 2>/dev/null
    /usr/bin/true 2>/dev/null || echo broken
    cpt rollback 2>/dev/null
    /usr/bin/true && echo mended`;
  expect(runContainer(w, w.path('image.tar'), { args: ['sh', '-c', commands] })).toBe(
    'baselayout\nbusybox\nbusybox-suid\ncpt\nmusl\nroot 4755\nbroken\nmended\n',
  );
});
