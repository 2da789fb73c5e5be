// Plans and outcomes as lines.
import { fullVersion, type PackageId } from '../core/recipe.ts';
import { formatSpec } from '../core/spec.ts';
import type { PlanNode } from '../plan/node.ts';
import type { Plan } from '../plan/plans.ts';
import type { PackageChange } from '../root/history.ts';
import type { Root } from '../root/root.ts';
import { printable } from './terminal.ts';

const reason = ({ askedBy }: PlanNode): string => (askedBy ? ` (for ${askedBy.id.name})` : '');

export function describePlan({ builds, installs }: Plan, root: Root): string[] {
  return [
    ...builds.map((node) => `build ${formatSpec(node.id)}${reason(node)}`),
    ...installs.map((node) => {
      const old = root.idOf(node.id.name);
      return (
        describeChange(
          { name: node.id.name, from: old && fullVersion(old), to: fullVersion(node.id) },
          false,
        ) + reason(node)
      );
    }),
  ];
}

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
