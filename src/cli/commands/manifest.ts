import type { Command } from '../command.ts';
import { entryFileCommand } from '../entry-file.ts';

export const command: Command = entryFileCommand('manifest');
