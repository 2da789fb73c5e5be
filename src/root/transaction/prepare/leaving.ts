// A directory that goes with all that is in it moves out with one rename.
import { ancestorsOf, parentOf } from '../../../system/paths.ts';
import { ownIds } from '../../ownership/attributes.ts';
import type { Areas } from '../areas.ts';
import type { Draft } from '../draft.ts';
import { deepestFirst, type Step } from '../steps.ts';

const WRITABLE_BY_OTHERS = 0o022;

/** The directories that go, less those that hold anything which must not be carried along. */
function movableDirectories(steps: Step[], draft: Draft, areas: Areas): Set<string> {
  const movable = new Set(steps.filter(({ op }) => op === 'rmdir').map(({ path }) => path));
  const { uid } = ownIds();
  for (const step of steps) {
    // Whoever else may write there could, from inside, still change it in the history.
    const isOpen = step.op === 'rmdir' && (step.uid !== uid || step.mode & WRITABLE_BY_OTHERS);
    if (!isOpen && !draft.isMountPoint(step.path) && !(step.op === 'rmdir' && areas.isTop(step.path)))
      continue;
    for (const path of [step.path, ...ancestorsOf(step.path)]) movable.delete(path);
  }
  return movable;
}

/** Orders the steps `take` and `rmdir`, and joins those of each whole directory in a `move-out`. */
export function leaveByTrees(steps: Step[], draft: Draft, areas: Areas): Step[] {
  const movable = movableDirectories(steps, draft, areas);
  const tops = new Map<string, string>();
  for (const path of [...movable].sort()) tops.set(path, tops.get(parentOf(path)) ?? path);

  const parts = new Map<string, Step[]>();
  const ordered: Step[] = [];
  for (const step of steps.sort(deepestFirst)) {
    const top = tops.get(parentOf(step.path));
    const inside = parts.get(step.path);
    if (top) {
      if (!parts.get(top)?.push(step)) parts.set(top, [step]);
    } else if (!inside) ordered.push(step);
    else {
      const [tree, kept] = [step.path, areas.allocate(parentOf(step.path))];
      for (const part of [...inside, step])
        ordered.push(Object.assign(part, 'kept' in part ? { kept, tree } : { tree }));
      ordered.push({ op: 'move-out', path: tree, kept });
    }
  }
  return ordered;
}
