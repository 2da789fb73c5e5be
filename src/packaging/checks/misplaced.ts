import { isWithin, parentOf } from '../../system/paths.ts';
import type { Check } from '../step.ts';

const NOT_FOR_PACKAGES = ['usr/local', 'home', 'tmp', 'usr/etc', 'usr/var'];
/** The package that lays out a system makes these, empty. */
const LAYOUT = /^\/(home|tmp|usr\/local(\/.*)?)$/;

export const misplaced: Check = {
  find({ build, members }) {
    // A prebuilt package goes where its user says.
    if (!build) return [];
    const there = members.filter(({ path }) => NOT_FOR_PACKAGES.some((top) => isWithin(path, top)));
    const parents = new Set(there.map(({ path }) => parentOf(`/${path}`)));
    return there
      .filter(
        ({ type, path }) => type !== 'directory' || !(parents.has(`/${path}`) || LAYOUT.test(`/${path}`)),
      )
      .map(({ path }) => ({ subject: `/${path}` }));
  },
  problem: 'has files where no package should put any',
  remedy: 'configure it with --prefix=/usr --sysconfdir=/etc --localstatedir=/var, or their like',
};
