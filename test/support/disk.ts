// An ext4 image as a world's root, whose power can be cut. It is mounted in a namespace of its own.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { IS_ROOT, snapshot } from './world.ts';

// ext4 would otherwise sync a file that is renamed over another, and commit every five seconds.
const MOUNT = 'mount -t ext4 -o loop,noauto_da_alloc,commit=600 "$IMAGE" "$DISK"';

class Disk {
  constructor(w, pid) {
    this.pid = pid;
    this.wrap = ['nsenter', `--target=${pid}`, '--mount', '--'];
    this.env = { PATH: w.env.PATH, TOP: w.top, IMAGE: w.path('image'), DISK: w.path('disk') };
  }

  shell(command) {
    const [program, ...words] = [...this.wrap, 'sh', '-ec', command];
    execFileSync(program, words, { env: this.env, stdio: 'pipe' });
  }

  /** Puts a copy of `directory` on the disk, and syncs it. */
  restore(directory) {
    this.shell(`rm -rf "$DISK/root"; cp -a '${directory}' "$DISK/root"; sync -f "$DISK"`);
  }

  /** With `afterCommit`, another program has just synced a file, which commits all renames but no other data. */
  cutPower(afterCommit) {
    if (afterCommit) this.shell('echo >>"$DISK/other"; sync "$DISK/other"');
    this.shell(`"$TOP/cut-power" "$IMAGE" "$DISK"; umount "$DISK"; ${MOUNT}`);
  }

  snapshot() {
    return snapshot(`/proc/${this.pid}/root${this.env.DISK}/root`);
  }
}

/** Moves the world's CPT_ROOT onto a new image, or skips the test with the reason. */
export async function mountDisk(w, skip) {
  if (!IS_ROOT) skip('only root can mount an image');
  if (spawnSync('unshare', ['--mount', 'true']).status) skip('this machine allows no mount namespace');
  const keeper = spawn('unshare', ['--mount', '--propagation', 'private', 'sh', '-c', 'echo; read _']);
  onTestFinished(() => void keeper.kill('SIGKILL'));
  await once(keeper.stdout, 'data');
  const disk = new Disk(w, keeper.pid);
  fs.mkdirSync(disk.env.DISK);
  fs.writeFileSync(disk.env.IMAGE, '', { flag: 'wx' });
  fs.truncateSync(disk.env.IMAGE, 16 << 20);
  disk.shell('mkfs.ext4 -q -j -F "$IMAGE"');
  try {
    disk.shell(MOUNT);
  } catch (error) {
    skip(`this machine cannot mount an image: ${String(error.stderr).trim()}`);
  }
  execFileSync('cc', ['-o', w.path('cut-power'), fileURLToPath(new URL('cut-power.c', import.meta.url))]);
  w.env.CPT_ROOT = `${disk.env.DISK}/root`;
  return disk;
}
