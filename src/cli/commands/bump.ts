import { openCatalog } from '../../operations/operands/recipes.ts';
import { findSubject } from '../../operations/operands/upstream-subjects.ts';
import { CptError } from '../../system/errors.ts';
import { interruptible } from '../../system/processes/interrupt.ts';
import { bump } from '../../upstream/bump.ts';
import { errorAbout } from '../../upstream/packages.ts';
import { isPlainVersion } from '../../upstream/versions.ts';
import { Web } from '../../upstream/web.ts';
import type { Command } from '../command.ts';
import { REFETCH_FLAG } from '../flags.ts';
import { printable, printLines } from '../ui/terminal.ts';

export const command: Command = {
  operands: '[package] [version]',
  flags: [REFETCH_FLAG],
  async run([operand = '.', version], context) {
    const { settings, emit, root } = context;
    if (version !== undefined && !(isPlainVersion(version) && /\d/.test(version))) {
      throw new CptError('usage', `${JSON.stringify(version)} is not a version`, {
        hint: 'give one package, then a version with a digit, made of letters, digits, ., _, + and -',
      });
    }
    const subject = await findSubject(operand, openCatalog(context), context);
    const { name } = subject;
    if (subject.path === root.entryDirectory(name)) {
      throw new CptError('not-found', `${name} is installed, but no repository has it`, {
        hint: `\`cpt fork ${name}\` copies its recipe here`,
      });
    }
    const tools = { settings, emit, web: new Web(settings) };
    const { from, to, path } = await interruptible(() => bump(subject, version, tools)).catch(
      (error: unknown) => {
        throw errorAbout(subject, error);
      },
    );
    if (!path) return emit({ type: 'notice', message: `${name} already has ${to}` });
    printLines([printable(`${name} ${from ?? '-'} -> ${to}`)]);
    emit({ type: 'notice', message: `written to ${path}` });
  },
};
