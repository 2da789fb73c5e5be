import fs from 'node:fs';
import { HOME } from './world.ts';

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
  const wrap = [
    ...[
      'bwrap',
      '--unshare-user',
      '--bind',
      w.root,
      '/',
      '--dev',
      '/dev',
      '--bind',
      '/proc',
      '/proc',
      ...system,
    ],
    ...[...lend, HOME].flatMap((path) => ['--ro-bind', path, path]),
    ...['--bind', w.top, w.top],
  ];
  return { wrap, env: { CPT_ROOT: '', ...env } };
}
