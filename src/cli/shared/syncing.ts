import fs from 'node:fs';
import { join } from 'node:path';
import { findCheckout, syncCheckout } from '../../repo/sync.ts';
import { CptError } from '../../system/errors.ts';
import { mayAccess } from '../../system/files.ts';
import { interruptible, throwIfInterrupted } from '../../system/processes/interrupt.ts';
import { readText } from '../../system/text.ts';
import type { CommandContext } from '../command.ts';
import { reportError } from '../ui/errors.ts';
import { printable, writeOut } from '../ui/terminal.ts';
import { asRoot } from './elevate.ts';

function printMotd(directory: string): void {
  const text = readText(join(directory, 'MOTD'), 'prose');
  const rule = '='.repeat(60);
  if (text !== undefined)
    writeOut(`${rule}\nMessage of the Day [${directory}]\n${rule}\n\n${printable(text)}\n${rule}\n`);
}

/** Syncs each checkout once. One that fails is reported and the others go on. Returns whether all worked. */
export function syncRepositories(directories: string[], context: CommandContext): Promise<boolean> {
  const { settings, emit } = context;
  const checkouts = new Map(
    directories.map((directory) => [
      findCheckout(directory)?.directory ?? directory,
      findCheckout(directory),
    ]),
  );
  return interruptible(async () => {
    let worked = true;
    for (const [directory, checkout] of checkouts) {
      try {
        if (checkout && !mayAccess(directory, fs.constants.W_OK)) {
          worked = asRoot(context, ['repo', 'sync', directory]) === 0 && worked;
          continue;
        }
        emit({ type: 'activity', text: `syncing ${directory}` });
        const synced = await Promise.resolve(checkout && syncCheckout(checkout, settings)).finally(() =>
          emit({ type: 'activity' }),
        );
        if (checkout)
          emit({
            type: 'notice',
            message: `${directory}: ${synced ? 'synced' : 'follows no remote branch'}`,
          });
        printMotd(directory);
      } catch (error) {
        throwIfInterrupted();
        if (!(error instanceof CptError)) throw error;
        reportError(error);
        worked = false;
      }
    }
    return worked;
  });
}
