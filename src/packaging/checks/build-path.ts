import { isWithin } from '../../system/paths.ts';
import type { Check } from '../step.ts';

export const buildPath: Check = {
  name: 'build-path',
  find({ build, members, mentionDestdir }) {
    const links = members.filter(
      ({ type, link }) => type === 'symlink' && build && isWithin(link, build.work),
    );
    // Python records where it compiled a module, and puts that right when it loads one.
    const files = mentionDestdir.filter(({ path }) => !path.endsWith('.pyc'));
    return [...files, ...links].map(({ path }) => `/${path}`);
  },
  describe: (found) =>
    `has files that hold the path of DESTDIR or of its sources, which are gone after the build: ${found}`,
};
