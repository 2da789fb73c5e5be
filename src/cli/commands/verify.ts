import { type Finding, verifyPackages } from '../../root/database/verify.ts';
import type { Command } from '../command.ts';
import { installedNames } from '../shared/installed.ts';
import { printResults } from '../ui/terminal.ts';

function describe({ package: name, path, problem, edited }: Finding): string {
  if (['missing', 'unreadable', 'damaged'].includes(problem)) return `${name}: ${path}: ${problem}`;
  return `${name}: ${path}: ${edited ? `edited (${problem})` : `${problem} changed`}`;
}

export const command: Command = {
  operands: '[package...]',
  takesInstalled: true,
  access: 'query',
  async run(operands, { root, flags }) {
    const names = operands.length ? installedNames(operands, root) : root.ids().map(({ name }) => name);
    const findings = await verifyPackages(root, names);
    printResults(findings, flags.has('json'), describe);
    return findings.every(({ edited }) => edited) ? 0 : 1;
  },
};
