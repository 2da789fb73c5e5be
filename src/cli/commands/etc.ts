import { resolve } from 'node:path';
import { oneOf } from '../../model/settings.ts';
import { describeWaiting, settle, waitingFiles } from '../../operations/etc.ts';
import type { NewFile } from '../../root/etc/new-files.ts';
import { warnIfUnfinished } from '../../root/history/unfinished.ts';
import { attemptAll, CptError } from '../../system/errors.ts';
import { lstat } from '../../system/files.ts';
import { joinLines } from '../../system/text.ts';
import type { Command, CommandContext } from '../command.ts';
import { SKIP_SCRIPTS_FLAG } from '../flags.ts';
import { printReport } from '../ui/plans.ts';
import { canChoose, confirm } from '../ui/prompt.ts';
import { printResults, writeErr, writeOut } from '../ui/terminal.ts';

async function show(action: 'list' | 'diff', operands: string[], context: CommandContext): Promise<void> {
  const { root, flags, emit } = context;
  await warnIfUnfinished(root, emit);
  const files = waitingFiles(operands, context);
  if (action === 'list')
    return printResults(
      files.map(describeWaiting),
      flags.has('json'),
      (file) => `${file.package}\t${file.new}`,
    );
  const { diffNewFile } = await import('../ui/etc-diff.ts');
  await attemptAll(files, ({ path }) => Promise.resolve(writeOut(diffNewFile(root.directory, path))));
}

/** Either drops one side of every file. */
async function confirmAll(action: 'keep' | 'take', files: NewFile[]): Promise<undefined> {
  writeErr(joinLines(files.map(({ line }) => `  ${line}`)));
  if (await confirm(action === 'keep' ? 'Keep your version of each?' : 'Replace your version of each?'))
    return;
  throw new CptError('declined', 'stopped; nothing was changed');
}

export const command: Command = {
  operands: '[list|diff|keep|take|merge] [file...]',
  flags: [{ syntax: '--json', help: 'for list: answer in JSON' }, SKIP_SCRIPTS_FLAG],
  access: 'changes',
  async run([word = 'list', ...given], context) {
    const { root, settings, flags } = context;
    const action = oneOf('the action', word, ['list', 'diff', 'keep', 'take', 'merge'] as const);
    const operands = given.map((each) =>
      each.includes('/') || (!root.idOf(each) && lstat(each)) ? resolve(each) : each,
    );
    if (action === 'list' || action === 'diff') return show(action, operands, context);

    const settlement = { action, operands, skipsScripts: flags.has('skip-scripts') };
    const isAttended = canChoose() && !settings.dryRun;
    if (action !== 'merge' || !isAttended) {
      const asks = action !== 'merge' && isAttended && settings.prompt && operands.length === 0;
      return printReport(
        await settle(settlement, context, asks ? (files) => confirmAll(action, files) : undefined),
        context,
      );
    }
    const editor = new (await import('../ui/merge-editor.ts')).MergeEditor(context);
    const report = await settle(settlement, context, (files) => editor.resolve(files)).finally(() =>
      editor.close(),
    );
    return printReport(report, context);
  },
};
