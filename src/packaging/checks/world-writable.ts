import type { Check } from '../step.ts';

const [OTHERS_WRITE, STICKY] = [0o002, 0o1000];

/** In a sticky directory, such as /tmp, nobody can replace another's file. */
export const worldWritable: Check = {
  find: ({ members }) =>
    members
      .filter(
        ({ type, mode, ownership }) => mode & OTHERS_WRITE && type !== 'symlink' && !ownership?.isDeclared,
      )
      .filter(({ type, mode }) => !(type === 'directory' && mode & STICKY))
      .map(({ path }) => ({ subject: `/${path}` })),
  problem: 'has files that any user may write',
  remedy: 'run chmod o-w on them, or chmod +t on a directory that is to be shared',
};
