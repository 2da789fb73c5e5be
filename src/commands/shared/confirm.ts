import { CptError } from '../../core/errors.ts';
import { confirm } from '../../ui/prompt.ts';
import { writeErr } from '../../ui/terminal.ts';
import type { Context } from '../command.ts';

/** Shows what is about to happen, and stops unless the user agrees. */
export async function confirmPlan(lines: string[], { settings }: Context): Promise<void> {
  writeErr(lines.map((line) => `  ${line}\n`).join(''));
  if (settings.prompt && !(await confirm('Continue?')))
    throw new CptError('declined', 'stopped; nothing was changed');
}
