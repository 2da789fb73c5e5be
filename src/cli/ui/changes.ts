import type { PackageId } from '../../model/recipe.ts';
import type { PackageChange } from '../../root/history/summary.ts';
import { printable } from './terminal.ts';

export const describeInstalled = ({ name, version, release }: PackageId): string =>
  `${name} ${version} ${release}`;

export function describeChange({ name, from, to }: PackageChange, done: boolean): string {
  const [verb, versions] = !to
    ? [done ? 'removed' : 'remove', from]
    : !from || from === to
      ? [(from ? 're' : '') + (done ? 'installed' : 'install'), to]
      : [done ? 'replaced' : 'replace', `${from} -> ${to}`];
  return printable(`${verb} ${name} ${versions}`);
}
