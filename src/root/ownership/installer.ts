import type { Root } from '../database/root.ts';
import { isWritable } from '../transaction/transaction.ts';
import type { Ids } from './applied.ts';
import { ownIds } from './attributes.ts';

/** Who will make a change. Where this user may not, it is a dry run of what they would hand to root. */
export const installerOf = (root: Root): Ids => (isWritable(root) ? ownIds() : { uid: 0, gid: 0 });
