import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { CptError } from '../../system/errors.ts';
import { isDirectory } from '../../system/files.ts';
import { libexec } from '../../system/installation.ts';
import { handOver } from '../../system/processes/handover.ts';
import { DEFAULT_PATH, requireProgram } from '../../system/processes/programs.ts';
import type { Command } from '../command.ts';

export const command: Command = {
  operands: '<directory>',
  flags: [{ syntax: '-m, --no-mount', help: 'do not mount /dev, /proc and /sys' }],
  run([directory = ''], { flags }) {
    if (!isDirectory(directory)) throw new CptError('not-found', `${directory} is not a directory`);
    const {
      TERM = '',
      CFLAGS = '-pipe -Os',
      CXXFLAGS = CFLAGS,
      MAKEFLAGS = `-j${availableParallelism()}`,
    } = process.env;
    const variables = {
      HOME: '/root',
      USER: 'root',
      SHELL: '/bin/sh',
      PATH: DEFAULT_PATH,
      TERM,
      CFLAGS,
      CXXFLAGS,
      MAKEFLAGS,
    };
    // An ordinary user enters as the root of a user namespace.
    const unshare = [requireProgram('unshare', 'enter a root'), process.getuid?.() === 0 ? '-m' : '-Urm'];
    const args = [
      fs.realpathSync(directory),
      flags.has('no-mount') ? 'no' : 'yes',
      ...Object.entries(variables).map((pair) => pair.join('=')),
    ];
    const env = { ...process.env, PATH: `${process.env.PATH}:${DEFAULT_PATH}` };
    return handOver([...unshare, '/bin/sh', '-c', libexec('chroot.sh'), 'sh', ...args], { env });
  },
};
