// Copies of the files of /etc as their packages shipped them, from which a merge tells who changed what.
import { STATE_DIRECTORY } from '../../archive/entry.ts';
import { encodeBytes } from '../../system/bytes.ts';
import { type FileHasher, sha256 } from '../../system/digest.ts';
import { isUntouched, type Shipped } from '../database/config-files.ts';
import { sameContent } from '../database/fingerprint.ts';
import { type Draft, fingerprintOf, type Node } from '../transaction/draft.ts';

export const SHIPPED_DIRECTORY = `${STATE_DIRECTORY}/shipped`;

const MAX_PLAIN_BYTES = 240;

export interface Copies {
  /** What the installed version shipped. */
  current: string;
  /** While a FILE.new waits: what the version shipped that the admin's file comes from. */
  base: string;
}

/** `path` and the results are real paths. */
export function copiesOf(draft: Draft, path: string): Copies {
  const bytes = encodeBytes(path);
  const isPlain = bytes.length <= MAX_PLAIN_BYTES && !path.includes('>');
  const name = isPlain ? path.replaceAll('/', '>') : `>${sha256(bytes)}`;
  const directory = draft.resolve(SHIPPED_DIRECTORY);
  return { current: `${directory}/current${name}`, base: `${directory}/base${name}` };
}

export function dropCopy(draft: Draft, copy: string): void {
  if (draft.at(copy)) draft.set(copy, null);
}

/** Whether it has the content that was shipped. CPT 7 and the first release upgrade a package and leave its copies. */
export function isCopyOf(node: Node | undefined, shipped: Shipped | undefined, blake3?: FileHasher): boolean {
  if (node?.type !== 'file' || !shipped) return false;
  const { fingerprint } = shipped;
  return fingerprint ? sameContent(fingerprint, fingerprintOf(node)) : isUntouched(node, shipped, blake3);
}
