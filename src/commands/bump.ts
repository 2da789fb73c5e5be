import type { Command } from './command.ts';

export const command: Command = { run: () => 1 };
