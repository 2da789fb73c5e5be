import { isWithin } from '../../system/paths.ts';
import type { Check } from '../step.ts';

/** What is there comes and goes while the system runs. */
const MADE_AT_RUN_TIME = /^\/(dev|proc|run|sys|tmp|var\/(cache|lib|lock|log|run|spool|tmp))(\/|$)/;

export const brokenLink: Check = {
  find: ({ build, members, runtime }) =>
    members.flatMap(({ type, path, link }) => {
      // One into the sources is build-path's.
      if (type !== 'symlink' || (build && isWithin(link, build.work))) return [];
      const subject = `/${path}`;
      const lack = !MADE_AT_RUN_TIME.test(runtime.follow(subject) ?? '') && runtime.lackOf(subject);
      return lack ? { subject, needs: link, ...lack } : [];
    }),
  problem: 'has symlinks that will lead nowhere',
  remedy: 'mend or remove them, or depend on the package that has the target',
};
