import { INSTALLED_DIRECTORY } from '../../archive/entry.ts';
import { isBelow } from '../../system/paths.ts';
import type { Check } from '../step.ts';

/** A port with no sources may be there only for its dependencies. */
export const empty: Check = {
  find: ({ build, members }) =>
    build?.hasSources &&
    members.every(({ type, path }) => type === 'directory' || isBelow(`/${path}`, INSTALLED_DIRECTORY))
      ? [{ subject: '' }]
      : [],
  problem: 'has sources, but its build put nothing in DESTDIR, directories aside',
  remedy: 'see that its install step is given DESTDIR',
};
