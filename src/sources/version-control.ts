// What the version control systems have in common.
import fs from 'node:fs';
import type { CheckoutSource } from '../model/recipe.ts';
import { osPath } from '../system/bytes.ts';
import { walkTree } from '../system/tree.ts';

/** One version control system. Both methods may throw anything; its message is shown. */
export interface VersionControl {
  /** The revision that the source means now, where that can be told without a clone. */
  revision(source: CheckoutSource, known: string[]): Promise<string | undefined>;
  /** Fills the empty directory, and returns the revision. */
  clone(source: CheckoutSource, directory: string): Promise<string>;
}

/** What the rest of the recipe asks of a checkout. */
export interface CheckoutNeeds {
  /** The script runs `git describe`, which takes some history. */
  isDescribed: boolean;
  /** The directories in it that other sources fill. A submodule there is not fetched. */
  supplied: string[];
  /** No recipe names it, so a submodule's address has to be http or https. */
  isWebOnly?: boolean;
}

export type Warn = (problem: string) => void;

/** Gives all of a checkout its commit's time. With the times of writing, make might run autoconf again. */
export function setTimes(top: string, seconds: number): void {
  const time = Math.max(seconds || 0, 0);
  for (const { path } of walkTree(top)) fs.lutimesSync(osPath(`${top}/${path}`), time, time);
}
