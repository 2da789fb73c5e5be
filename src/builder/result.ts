import type { Finding } from '../model/findings.ts';
import type { PackageId } from '../model/recipe.ts';
import type { Peak } from '../store/peaks.ts';
import type { CptError } from '../system/errors.ts';

export const STATUSES = ['built', 'cached', 'failed', 'skipped'] as const;

export interface PackageResult {
  id: PackageId;
  status: (typeof STATUSES)[number];
  reason: string;
  /** Seconds from the start of the run. */
  start: number;
  seconds: number;
  /** The most memory that its build took. */
  peak?: Peak;
  key?: string;
  /** The other packages that its build makes. */
  splits?: string[];
  findings?: Finding[];
  /** The log of this run's build. */
  log?: string;
  error?: CptError;
  /** For a skipped package: the one that failed. */
  blockedBy?: PackageId;
}

export interface BulkResult {
  /** ISO 8601. */
  started: string;
  seconds: number;
  /** Dependencies first. */
  packages: PackageResult[];
}

export function countOf({ packages }: BulkResult, status: PackageResult['status']): number {
  return packages.filter((each) => each.status === status).length;
}
