// What `cpt etc` does with the FILE.new that wait.
import type { Context } from '../root/context.ts';
import { closedTo, findNewFiles, type NewFile } from '../root/etc/new-files.ts';
import type { Settlement } from '../root/etc/settle.ts';
import type { OperationContext, Report } from './context.ts';
import { changeRoot, recoverFirst } from './root-change.ts';

export function waitingFiles(operands: string[], { root, emit }: Context): NewFile[] {
  const { files, closed } = findNewFiles(root, operands);
  if (closed.length) emit({ type: 'warning', message: closedTo(closed) });
  return files;
}

export const describeWaiting = ({ name, line }: NewFile): Record<'package' | 'path' | 'new', string> => ({
  package: name,
  path: line,
  new: `${line}.new`,
});

/** `prepare` sees the files first, and may ask about them or resolve their conflicts. */
export async function settle(
  settlement: Settlement & { skipsScripts?: boolean },
  context: OperationContext,
  prepare?: (files: NewFile[]) => Promise<Settlement['resolutions']>,
): Promise<Report> {
  await recoverFirst(context);
  const { files, closed } = findNewFiles(context.root, settlement.operands);
  if (files.length + closed.length === 0) {
    context.emit({ type: 'notice', message: 'no .new file waits' });
    return {};
  }
  const resolutions = await prepare?.(files);
  return { change: await changeRoot({ type: 'etc', ...settlement, resolutions }, context) };
}
