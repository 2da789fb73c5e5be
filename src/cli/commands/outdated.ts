import { resolve } from 'node:path';
import { openCatalog } from '../../operations/operands/recipes.ts';
import { findSubject } from '../../operations/operands/upstream-subjects.ts';
import { throwAll } from '../../system/errors.ts';
import { plural } from '../../system/text.ts';
import { checkAll } from '../../upstream/check.ts';
import { allSubjects } from '../../upstream/packages.ts';
import { Web } from '../../upstream/web.ts';
import type { Command } from '../command.ts';
import { printable, printJson, printLines } from '../ui/terminal.ts';

export const command: Command = {
  operands: '[package...]',
  access: 'query',
  flags: [{ syntax: '--installed', help: 'only the packages that are installed' }],
  async run(operands, context) {
    const { settings, emit, flags, root } = context;
    const catalog = openCatalog(context);
    const named = operands.length || !catalog.locate(resolve('.')) ? operands : ['.'];
    const failures: unknown[] = [];
    const subjects = named.length ? [] : allSubjects(catalog);
    for (const operand of new Set(named)) {
      await findSubject(operand, catalog, context).then(
        (subject) => subjects.push(subject),
        (error: unknown) => failures.push(error),
      );
    }

    const wanted = subjects.filter(({ name }) => !flags.has('installed') || root.entry(name));
    const { findings, errors } = await checkAll(wanted, { settings, emit, web: new Web(settings) });
    if (flags.has('json')) printJson(findings);
    else {
      const outdated = findings.filter(({ status }) => status === 'outdated');
      printLines(
        outdated.map(({ name, current, latest }) => printable(`${name} ${current ?? '-'} -> ${latest}`)),
      );
      const untracked = findings.filter(({ status }) => status === 'untracked');
      if (named.length || settings.verbose) {
        for (const { name, reason } of untracked)
          emit({ type: 'warning', message: `${name} is not checked: ${reason}` });
      } else if (untracked.length) {
        emit({
          type: 'notice',
          message: `${plural(untracked.length, 'package')} not checked; --verbose says why`,
        });
      }
    }
    throwAll([...failures, ...errors]);
  },
};
