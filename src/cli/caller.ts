// What the command line does for an operation that has a question, or needs to be root.
import { formatSpec } from '../model/spec.ts';
import type { Caller } from '../operations/context.ts';
import type { Context } from '../root/context.ts';
import { CptError } from '../system/errors.ts';
import { joinLines } from '../system/text.ts';
import { writeErr } from './ui/terminal.ts';

export function callerAtTerminal(context: Context): Caller {
  const { root, settings } = context;
  return {
    async confirm(proposal) {
      const [{ describeProposal }, { confirm }] = await Promise.all([
        import('./ui/plans.ts'),
        import('./ui/prompt.ts'),
      ]);
      writeErr(joinLines(describeProposal(proposal, root).map((line) => `  ${line}`)));
      if (settings.prompt && !(await confirm('Continue?')))
        throw new CptError('declined', 'stopped; nothing was changed');
    },
    async choose(name, specs) {
      const { canChoose, choose } = await import('./ui/prompt.ts');
      return settings.prompt && canChoose() ? choose(`Which ${name}?`, specs, formatSpec) : undefined;
    },
    elevation: async () => (await import('./elevation.ts')).elevationOf(context),
  };
}
