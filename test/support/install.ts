// Copies the built program to where an ordinary user can run it, whoever owns the checkout.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

export default function setup({ provide }) {
  const home = fs.mkdtempSync(join(tmpdir(), 'cpt-program-'));
  for (const name of ['dist', 'libexec', 'repos', 'package.json']) {
    fs.cpSync(name, join(home, name), { recursive: true, verbatimSymlinks: true });
  }
  for (const name of ['interfere.js', 'explore.js'])
    fs.copyFileSync(`test/support/${name}`, join(home, name));
  // scripts/check-oldest-node names another Node than the one that built the program.
  fs.copyFileSync(
    process.env.CPT_TEST_NODE ?? process.execPath,
    join(home, 'node'),
    fs.constants.COPYFILE_FICLONE,
  );
  execFileSync('chmod', ['-R', 'a+rX', home]);
  // For BullMQ, which is not bundled.
  fs.symlinkSync(resolve('node_modules'), join(home, 'node_modules'));
  provide('home', home);
  return () => fs.rmSync(home, { recursive: true });
}
