import type { Command } from './command.ts';

export interface CommandListing {
  name: string;
  alias?: string;
  summary: string;
  load: () => Promise<{ command: Command }>;
}

export const COMMANDS: CommandListing[] = [
  {
    name: 'alternatives',
    alias: 'a',
    summary: 'list and swap alternatives',
    load: () => import('./alternatives.ts'),
  },
  {
    name: 'build',
    alias: 'b',
    summary: 'build packages and what they need',
    load: () => import('./build.ts'),
  },
  {
    name: 'checksum',
    alias: 'c',
    summary: 'write the checksums of sources',
    load: () => import('./checksum.ts'),
  },
  {
    name: 'clean',
    summary: 'free history, old archives, sources and logs',
    load: () => import('./clean.ts'),
  },
  {
    name: 'download',
    alias: 'd',
    summary: 'download and verify sources',
    load: () => import('./download.ts'),
  },
  {
    name: 'history',
    summary: 'list the transactions that can be undone',
    load: () => import('./history.ts'),
  },
  {
    name: 'install',
    alias: 'i',
    summary: 'install packages or archives',
    load: () => import('./install.ts'),
  },
  { name: 'list', alias: 'l', summary: 'list installed packages', load: () => import('./list.ts') },
  { name: 'order', summary: 'print packages and all they need, in order', load: () => import('./order.ts') },
  {
    name: 'recover',
    summary: 'clear up after an interrupted transaction',
    load: () => import('./recover.ts'),
  },
  { name: 'remove', alias: 'r', summary: 'remove packages', load: () => import('./remove.ts') },
  { name: 'rollback', summary: 'undo transactions', load: () => import('./rollback.ts') },
  { name: 'script', summary: "print a package's build script", load: () => import('./script.ts') },
  { name: 'verify', summary: 'check installed files', load: () => import('./verify.ts') },
];
