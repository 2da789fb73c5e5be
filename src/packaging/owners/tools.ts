// The chown, chgrp, install and setcap that a build finds first, and the notes that they leave.
import fs from 'node:fs';
import { posix } from 'node:path';
import { decodeLines } from '../../system/bytes.ts';
import { listDirectory, lstat, readBytes } from '../../system/files.ts';
import { libexec } from '../../system/installation.ts';
import { makeDirectory, makeFile } from '../../system/tree.ts';

export const OWNER_TOOLS = ['chown', 'chgrp', 'install', 'setcap'];

/** PATH has a link of this name in the build's directory, for whose path the files are searched anyway. */
export const TOOLS_DIRECTORY = 'owner-tools';
export const CALLS_DIRECTORY = 'owner-calls';

/** One call. What it leaves alone is undefined. */
export interface OwnerCall {
  user?: string;
  /** Empty for the user's own. */
  group?: string;
  capabilities?: string;
  /** It made the files anew, so nothing of earlier calls holds for them. */
  replaces: boolean;
  /** When it ended, in nanoseconds. */
  time: bigint;
  /** Paths are as the build saw them. */
  files: { inode: bigint; path: string }[];
}

/** Makes `directory`, which is out of the build's reach. */
export function writeOwnerTools(directory: string): void {
  const [first, ...others] = OWNER_TOOLS.map((tool) => `${directory}/${tool}`) as [string, ...string[]];
  makeDirectory(directory);
  makeFile(first, libexec('bin/set-owner'), 0o755);
  for (const other of others) fs.linkSync(first, other);
}

function readCall(file: string): OwnerCall {
  const settings = new Map<string, string>();
  const files: OwnerCall['files'] = [];
  for (const line of decodeLines(readBytes(file) ?? Buffer.alloc(0))) {
    const [, inode, path] = /^ *(\d+) (.+)$/s.exec(line) ?? [];
    const [, key, value = ''] = /^(\w+)=(.*)$/s.exec(line) ?? [];
    if (inode && path)
      files.push({ inode: BigInt(inode), path: posix.resolve('/', settings.get('directory') ?? '', path) });
    else if (key && !files.length) settings.set(key, value);
  }
  const account = (key: string): string | undefined =>
    settings.get(key) ? settings.get(key)?.replace(/^[+:]/, '') : undefined;
  return {
    user: account('user'),
    group: account('group'),
    capabilities: settings.get('capabilities'),
    replaces: settings.has('replaced'),
    time: fs.lstatSync(file, { bigint: true }).mtimeNs,
    files,
  };
}

/** In order. The build may have put anything there, so no symlink is followed. */
export function readOwnerCalls(directory: string): OwnerCall[] {
  return (lstat(directory)?.isDirectory() ? listDirectory(directory) : [])
    .filter((name) => /^\d+$/.test(name) && lstat(`${directory}/${name}`)?.isFile())
    .sort((a, b) => Number(a) - Number(b))
    .map((name) => readCall(`${directory}/${name}`));
}
