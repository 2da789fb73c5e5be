// The packages that stay at their versions.
import { type BuiltPackage, fullVersion } from '../../model/recipe.ts';
import { CptError } from '../../system/errors.ts';
import type { Draft } from '../transaction/draft.ts';
import { HELD } from './lists.ts';
import { rewriteList } from './requirements.ts';
import type { Root } from './root.ts';

/** A hold may have come since the plan was made. */
export function checkNotHeld(root: Root, incoming: BuiltPackage[], displaced: string[]): void {
  for (const name of root.held()) {
    const [id, next] = [root.idOf(name), incoming.find((each) => each.id.name === name)?.id];
    if (id && (next ? fullVersion(next) !== fullVersion(id) : displaced.includes(name)))
      throw new CptError('dependency', `${name} is held at ${fullVersion(id)}`, {
        hint: `run \`cpt unhold ${name}\`, or use -f`,
      });
  }
}

/** A hold ends with its package, also where CPT 7 has removed that. */
export function recordHolds(draft: Draft, added: string[], ended: string[]): void {
  const { root } = draft;
  const { values, damage } = root.list(HELD);
  // Written anew, it would look whole to the next upgrade.
  if (damage) return;
  const after = [...values.keys(), ...added].filter((name) => root.idOf(name) && !ended.includes(name));
  rewriteList(draft, HELD, values, new Map(after.map((name) => [name, ''])));
}
