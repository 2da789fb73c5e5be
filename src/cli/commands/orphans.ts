import { dependentsOf, runtimeNeeds } from '../../plan/reasons.ts';
import type { Command } from '../command.ts';
import { printResults } from '../ui/terminal.ts';

export const command: Command = {
  access: 'query',
  run(_, { root, flags }) {
    const needs = runtimeNeeds(root.entries());
    const [dependents, base] = [dependentsOf(needs), root.base()];
    const orphans = [...needs.keys()].filter((name) => !dependents.has(name) && !base.has(name));
    printResults(orphans, flags.has('json'), String);
  },
};
