import fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { currentName } from '../../operations/operands/installed.ts';
import { openCatalog } from '../../operations/operands/recipes.ts';
import { findPlaces } from '../../operations/queries/search.ts';
import { CptError } from '../../system/errors.ts';
import { stat } from '../../system/files.ts';
import { isBelow } from '../../system/paths.ts';
import { makeDirectories, removeTree } from '../../system/tree.ts';
import type { Command } from '../command.ts';
import { printLines } from '../ui/terminal.ts';

export const command: Command = {
  operands: '<file...>',
  flags: [{ syntax: '-p, --package <name>', help: 'link to the files of another package' }],
  run(files, context) {
    const here = process.cwd();
    const wanted = context.flags.get('package') ?? currentName();
    const original = findPlaces((name) => name === wanted, openCatalog(context), undefined, 'never').find(
      ({ path }) => fs.realpathSync(path) !== here,
    );
    if (!original) throw new CptError('not-found', `no repository has another copy of ${wanted}`);

    for (const file of files) {
      const [target, link] = [join(original.path, file), resolve(file)];
      if (!stat(target)) throw new CptError('not-found', `${target}: no such file`);
      makeDirectories(isBelow(link, here) ? dirname(link) : here);
      // Through a linked directory, this would replace the original's own file.
      if (!isBelow(link, here) || fs.realpathSync(dirname(link)) !== dirname(link)) {
        throw new CptError('conflict', `${file} is not inside this package's own directory`);
      }
      removeTree(link);
      fs.symlinkSync(target, link);
      printLines([`linked ${target} to ${link}`]);
    }
  },
};
