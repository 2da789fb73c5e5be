import { resolve } from 'node:path';
import { generateKey, KEYS_DIRECTORY } from '../../store/binary-cache/keys.ts';
import type { Command } from '../command.ts';
import { printLines } from '../ui/terminal.ts';

export const command: Command = {
  operands: '[file]',
  run([file], { settings, emit }) {
    const path = file ? resolve(file) : settings.signingKey;
    printLines([generateKey(path)]);
    emit({
      type: 'notice',
      message: `keep ${path} secret; clients put the public key, above, in ${KEYS_DIRECTORY}`,
    });
  },
};
