import type { Check } from '../step.ts';

const [SET_UID, SET_GID] = [0o4000, 0o2000];

const bitsOf = (mode: number): string =>
  [...(mode & SET_UID ? ['set-uid'] : []), ...(mode & SET_GID ? ['set-gid'] : [])].join(' and ');

/** Root owns every file of a package, whichever owner the build meant it to have. */
export const setuid: Check = {
  name: 'setuid',
  find: ({ members }) =>
    members
      .filter(({ type, mode }) => mode & (SET_UID | SET_GID) && (type === 'file' || type === 'hardlink'))
      .map(({ path, mode }) => `/${path} (${bitsOf(mode)})`),
  describe: (found) =>
    `has set-id files that will run with root's rights, whatever owner the build gave them: ${found}; if one is meant for another, leave its chown and chmod to post-install`,
  exhaustive: true,
};
