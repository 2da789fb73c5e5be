import { resolve } from 'node:path';
import { defaultSigningKey, generateKey, KEYS_DIRECTORY } from '../../store/binary-cache/keys.ts';
import type { Command } from '../command.ts';
import { printLines } from '../ui/terminal.ts';

export const command: Command = {
  operands: '[file]',
  run([file], { emit }) {
    const path = file ? resolve(file) : defaultSigningKey();
    printLines([generateKey(path)]);
    emit({
      type: 'notice',
      message: `keep ${path} secret; clients put the public key, above, in ${KEYS_DIRECTORY}`,
    });
  },
};
