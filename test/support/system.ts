import fs from 'node:fs';
import { findProgram } from '../../src/system/processes/programs.ts';
import { librariesOf } from './shell.ts';
import { HOME } from './world.ts';

/** The start of a command line that runs with the world's root as `/`, and the world at its own path. */
export function insideRoot(w) {
  const binds = [
    [w.root, '/'],
    ['/proc', '/proc'],
    [w.top, w.top],
  ].flatMap((pair) => ['--bind', ...pair]);
  return ['bwrap', '--unshare-user', ...binds, '--dev', '/dev'];
}

/**
 * Options for a run in which the world's root is `/`, with this machine's /usr lent to it read-only.
 * That tries the live-system paths without touching this machine.
 */
export function withSystem(w, { env = {}, lend = ['/usr', '/etc'] } = {}) {
  const system = ['/bin', '/sbin', '/lib', '/lib64'].filter(fs.existsSync).flatMap((path) => {
    if (!fs.lstatSync(path).isSymbolicLink()) return ['--ro-bind', path, path];
    if (!w.has(path)) fs.symlinkSync(fs.readlinkSync(path), w.root + path);
    return [];
  });
  const lent = [...lend, HOME].flatMap((path) => ['--ro-bind', path, path]);
  return { wrap: [...insideRoot(w), ...system, ...lent], env: { CPT_ROOT: '', ...env } };
}

/** The files of the smallest system that runs a build, for `World.archive`. */
export function busyboxSystem() {
  const busybox = findProgram('busybox');
  const copies = [['bin/sh', busybox], ...librariesOf(busybox).map((path) => [path.slice(1), path])];
  const applets = 'cat cp env grep id sed sort'.split(' ');
  return Object.fromEntries([
    ...copies.map(([to, from]) => [to, { content: fs.readFileSync(from), mode: 0o755 }]),
    ...applets.map((name) => [`bin/${name}`, { link: 'sh' }]),
  ]);
}
