import { INSTALLED_DIRECTORY } from '../../archive/entry.ts';
import { isWithin } from '../../system/paths.ts';
import type { Check } from '../step.ts';

/** A port with no sources may be there only for its dependencies. */
export const empty: Check = {
  name: 'empty',
  find: ({ build, members }) =>
    build?.hasSources && members.every(({ path }) => isWithin(INSTALLED_DIRECTORY, `/${path}`)) ? ['/'] : [],
  describe: () => 'has sources, but its build put nothing in DESTDIR',
};
