import type { Emit } from '../core/events.ts';
import type { Root } from './root.ts';
import { unfinishedWork } from './unfinished-work.ts';

export async function warnIfUnfinished(root: Root, emit: Emit): Promise<void> {
  const work = unfinishedWork(root);
  if (!work) return;
  const { describeHolder, liveHolder } = await import('./lock-holder.ts');
  const holder = await liveHolder(root);
  if (holder && work === 'journal') {
    emit({
      type: 'warning',
      message: `${describeHolder(holder)} is changing the root; this answer may be of neither state`,
    });
  } else if (!holder && unfinishedWork(root)) {
    const state = work === 'journal' ? 'the root is half changed' : 'post-install scripts are still owed';
    emit({
      type: 'warning',
      message: `a transaction was interrupted and is unfinished: ${state}; run \`cpt recover\``,
    });
  }
}
