import { thinMemberPaths } from '../objects/ar.ts';
import type { Check } from '../step.ts';

export const thinArchive: Check = {
  find({ objects, destdir }) {
    const thin = [...objects].filter(([, kind]) => kind === 'thin-archive').map(([{ path }]) => path);
    const packed = new Set([...objects.keys()].map(({ path }) => `/${path}`));
    return thin
      .filter((path) => thinMemberPaths(destdir, path).some((member) => !packed.has(member)))
      .map((path) => ({ subject: `/${path}` }));
  },
  problem: 'has thin archives without their objects',
  consequence: 'nothing can link against them',
  remedy: 'run ar without T',
};
