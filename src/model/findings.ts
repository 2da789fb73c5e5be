// What the checks found in a build's files. It travels in the archive, so that it outlasts the build.
export const CHECK_NAMES = [
  'empty',
  'misplaced',
  'build-path',
  'broken-link',
  'missing-interpreter',
  'missing-library',
  'host-library',
  'thin-archive',
  'world-writable',
  'setuid',
] as const;

export type CheckName = (typeof CHECK_NAMES)[number];

/** All that one check found, and `allow` did not waive. */
export interface Finding {
  /** A later release may have more than CHECK_NAMES. */
  rule: string;
  count: number;
  /** Files or libraries, for people. Of very many, only the first. */
  found: string[];
}
