// Lets a query notice that the root is between two states. It is kept light, since every query loads it.
import { STATE_DIRECTORY } from '../archive/entry.ts';
import { listDirectory, lstat } from '../core/files.ts';
import type { Root } from './root.ts';

/** While this exists the root is between two states. It holds the transaction's summary. */
export const journalFile = (root: Root): string => `${root.locate(STATE_DIRECTORY)}/journal`;

export const HISTORY_DIRECTORY = `${STATE_DIRECTORY}/history`;

export function unfinishedWork(root: Root): 'journal' | 'scripts' | undefined {
  if (lstat(journalFile(root))) return 'journal';
  const history = root.locate(HISTORY_DIRECTORY);
  const owes = (id: string): boolean =>
    listDirectory(`${history}/${id}/owed`).length > 0 && !!lstat(`${history}/${id}/summary`);
  return listDirectory(history).some(owes) ? 'scripts' : undefined;
}
