import { CptError } from '../../system/errors.ts';
import type { CommandContext } from '../command.ts';
import { confirm } from '../ui/prompt.ts';
import { writeErr } from '../ui/terminal.ts';

/** Shows what is about to happen, and stops unless the user agrees. */
export async function confirmPlan(lines: string[], { settings }: CommandContext): Promise<void> {
  writeErr(lines.map((line) => `  ${line}\n`).join(''));
  if (settings.prompt && !(await confirm('Continue?')))
    throw new CptError('declined', 'stopped; nothing was changed');
}
