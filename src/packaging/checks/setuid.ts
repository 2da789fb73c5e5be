import type { Check } from '../step.ts';

const [SET_UID, SET_GID] = [0o4000, 0o2000];

const bitsOf = (mode: number): string =>
  [...(mode & SET_UID ? ['set-uid'] : []), ...(mode & SET_GID ? ['set-gid'] : [])].join(' and ');

export const setuid: Check = {
  find: ({ members }) =>
    members
      .filter(({ type, mode }) => mode & (SET_UID | SET_GID) && (type === 'file' || type === 'hardlink'))
      .filter(({ ownership }) => !ownership?.isDeclared)
      .map(({ path, mode }) => ({ subject: `/${path}`, remark: bitsOf(mode) })),
  problem: 'has set-id files that its recipe does not declare',
  consequence: "whoever runs one has its owner's rights",
  remedy: 'give each a line in the file `permissions`, or clear the bit',
  exhaustive: true,
};
