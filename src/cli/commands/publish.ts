import { resolve } from 'node:path';
import { formatSpec } from '../../model/spec.ts';
import { publishBuilt } from '../../operations/publish.ts';
import { plural } from '../../system/text.ts';
import type { Command } from '../command.ts';
import { printLines } from '../ui/terminal.ts';

export const command: Command = {
  operands: '<directory> [package...]',
  flags: [
    {
      syntax: '--key <file>',
      help: 'the private key to sign with',
      sets: ['CPT_SIGNING_KEY', (file) => resolve(file)],
    },
  ],
  async run([directory = '', ...operands], context) {
    const { added, offered } = await publishBuilt(resolve(directory), operands, context);
    printLines(added.map(formatSpec));
    context.emit({
      type: 'notice',
      message: `${resolve(directory)} now offers ${plural(offered, 'package')}`,
    });
  },
};
