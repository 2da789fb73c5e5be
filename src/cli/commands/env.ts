import { basename } from 'node:path';
import { oneOf } from '../../model/settings.ts';
import { provideClydeHome } from '../../operations/clyde-home.ts';
import { CptError, unlessBug } from '../../system/errors.ts';
import { under } from '../../system/paths.ts';
import type { Command, CommandContext } from '../command.ts';
import { type Activation, activationLines, SHELLS } from '../ui/activation.ts';
import { printJson, printLines } from '../ui/terminal.ts';

function clydeVariables(prefix: string, { settings, emit }: CommandContext): Record<string, string> {
  try {
    return { CLYDE_HOME: provideClydeHome(prefix, settings.cache), CLYDE_INST_DIR: prefix };
  } catch (thrown) {
    // This runs as a shell starts, and the other lines are of use without it.
    const error = unlessBug(thrown);
    emit({ type: 'warning', message: `CLYDE_HOME is not set: ${error.message}` });
    return { CLYDE_INST_DIR: prefix };
  }
}

function activationOf(context: CommandContext): Activation {
  const { root, settings } = context;
  const prefix = root.locate(settings.prefix);
  if (/[:\n]/.test(prefix))
    throw new CptError('usage', `${prefix} cannot go on a search path: it holds a colon or a newline`);
  // Ports install under /usr, which a shell knows of only in the system's own root.
  const trees = [...new Set(root.directory === '/' ? [prefix] : [prefix, root.locate('/usr')])];
  const each = (path: string): string[] => trees.map((tree) => under(tree, path));
  return {
    variables: clydeVariables(prefix, context),
    paths: { PATH: each('/bin'), MANPATH: each('/share/man'), XDG_DATA_DIRS: each('/share') },
    completions: {
      bash: [under(prefix, '/share/bash-completions/completions')],
      zsh: [under(prefix, '/share/zsh-completions'), ...each('/share/zsh/site-functions')],
      fish: each('/share/fish/vendor_completions.d'),
    },
  };
}

export const command: Command = {
  operands: '[shell]',
  flags: [{ syntax: '--shell <name>', help: 'sh, bash, zsh or fish; without it, $SHELL decides' }],
  access: 'query',
  run([operand], context) {
    const usual = basename(process.env.SHELL ?? '') === 'fish' ? 'fish' : 'sh';
    const shell = oneOf('the shell', context.flags.get('shell') ?? operand ?? usual, SHELLS);
    const activation = activationOf(context);
    if (context.flags.has('json')) printJson(activation);
    else printLines(activationLines(activation, shell));
  },
};
