// Clyde's versions are semantic ones, and its requirements are Cargo's.
import type * as Semver from 'semver';
import { compareVersions } from '../../model/version.ts';
import { CptError } from '../../system/errors.ts';

// Loaded on first use, as the YAML library is.
// eslint-disable-next-line @typescript-eslint/no-require-imports
const semver = (): typeof Semver => require('semver') as typeof Semver;

const COMPARATOR = /^(=|[<>]=?|~|\^)?((?:\d+|[*xX])(?:\.(?:\d+|[*xX])){0,2})([-+][\w.+-]+)?$/;

const parse = (version: string): Semver.SemVer | null =>
  semver().parse(version, { loose: true }) ?? semver().coerce(version, { loose: true });

export const isPrerelease = (version: string): boolean => /^\d+\.\d+\.\d+-/.test(version);

export function isAtMost(a: string, b: string): boolean {
  const [left, right] = [parse(a), parse(b)];
  return (left && right ? left.compare(right) : compareVersions(a, b)) <= 0;
}

/** Cargo differs from npm in two ways: commas join, and a bare version means `^`. */
function toRange(requirement: string): string {
  const comparators = requirement.split(',').map((text) => {
    const [, operator, numbers] = COMPARATOR.exec(text) ?? [];
    return numbers && (operator || /[*xX]/.test(numbers) ? text : `^${text}`);
  });
  const range = comparators.every(Boolean) && semver().validRange(comparators.join(' '));
  if (range) return range;
  throw new CptError('usage', `${JSON.stringify(requirement)} is not a version requirement`, {
    hint: 'write it as Cargo does: 1.2 (the same as ^1.2), ~1.2, =1.2.3, 1.* or >=1.2,<2',
  });
}

export function meetsRequirement(version: string, requirement: string): boolean {
  const range = toRange(requirement);
  const parsed = parse(version);
  return !!parsed && semver().satisfies(parsed, range);
}
