#!/usr/bin/env node
// The program's entry. Scripts call a bare `cpt list` in loops, and loading the rest of cpt takes
// longer than answering it, so this file answers that itself when all is well.
import { runCompiled } from './core/compiled.ts';
import { settingsFromEnvironment } from './core/settings.ts';
import { Root } from './root/root.ts';
import { unfinishedWork } from './root/unfinished-work.ts';
import { describeInstalled } from './ui/plans.ts';
import { printLines } from './ui/terminal.ts';

function isBareList(): boolean {
  const [, program = '', ...args] = process.argv;
  const name = program.slice(program.lastIndexOf('/') + 1);
  if (name.startsWith('cpt-')) return name === 'cpt-list' && args.length === 0;
  return args.length === 1 && (args[0] === 'l' || args[0] === 'list');
}

function listed(): boolean {
  try {
    const root = new Root(settingsFromEnvironment(process.env).root);
    if (unfinishedWork(root)) return false;
    printLines(root.ids().map(describeInstalled));
    return true;
  } catch {
    // The whole program will meet the same fault, and can explain it.
    return false;
  }
}

// Deleting many files mostly waits for the disk, so it pays to have more threads than cores.
process.env.UV_THREADPOOL_SIZE ??= '16';
if (!isBareList() || !listed()) runCompiled(`${import.meta.dirname}/main.cjs`);
