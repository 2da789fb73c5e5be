import { openScratchShell } from '../../operations/shell.ts';
import type { Command } from '../command.ts';
import { SHELL_FLAGS } from '../flags.ts';

export const command: Command = {
  operands: '[package...]',
  flags: [{ syntax: '-r, --redownload', help: 'does nothing, since there is no root image' }, ...SHELL_FLAGS],
  run: (operands, context) => openScratchShell(operands, context, context.flags.get('command')),
};
