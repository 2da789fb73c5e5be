import { isWithin, parentOf } from '../../system/paths.ts';
import type { Check } from '../step.ts';

const NOT_FOR_PACKAGES = ['usr/local', 'home', 'tmp', 'usr/etc', 'usr/var'];
/** The package that lays out a system makes these, empty, and links among them. */
const LAYOUT = /^\/(home|tmp|usr\/local(\/.*)?)$/;

export const misplaced: Check = {
  find({ build, members, runtime }) {
    // A prebuilt package goes where its user says.
    if (!build) return [];
    const there = members.filter(({ path }) => NOT_FOR_PACKAGES.some((top) => isWithin(path, top)));
    const parents = new Set(there.map(({ path }) => parentOf(`/${path}`)));
    const directories = new Set(there.flatMap(({ type, path }) => (type === 'directory' ? `/${path}` : [])));
    const isLayout = (path: string): boolean =>
      LAYOUT.test(path) && directories.has(runtime.follow(path) ?? '');
    return there
      .map(({ path }) => ({ subject: `/${path}` }))
      .filter(({ subject }) => !parents.has(subject) && !isLayout(subject));
  },
  problem: 'has files where no package should put any',
  remedy: 'configure it with --prefix=/usr --sysconfdir=/etc --localstatedir=/var, or their like',
};
