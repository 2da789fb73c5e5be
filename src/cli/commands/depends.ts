import type { Command } from '../command.ts';
import { entryFileCommand } from '../shared/entry-file.ts';

export const command: Command = entryFileCommand('depends');
