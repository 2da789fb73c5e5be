// Drops the files that many packages would each bring a copy of.
import { dropMembers } from '../destdir.ts';
import type { Staged } from '../step.ts';

const SHARED = /(^|\/)charset\.alias$|^usr\/share\/info\/dir$/;

export function dropSharedIndexes(staged: Staged): void {
  dropMembers(
    staged,
    staged.members.filter(({ path, type }) => type !== 'directory' && SHARED.test(path)),
  );
}
