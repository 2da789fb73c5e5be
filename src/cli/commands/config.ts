import { dirname } from 'node:path';
import type { Environment, Settings } from '../../model/settings.ts';
import { parseSpec } from '../../model/spec.ts';
import { DEFAULT_VALUES, REGISTRY_VARIABLES, TOOLCHAIN_VARIABLES } from '../../model/variables.ts';
import { packageAssignments } from '../../operations/configuration.ts';
import { buildEnvironment } from '../../phases/environment.ts';
import { withoutPassword } from '../../sources/transfer.ts';
import { quote } from '../../system/processes/quoting.ts';
import type { Command } from '../command.ts';
import { printable, printResults } from '../ui/terminal.ts';

interface Row {
  name: string;
  value: string;
  /** `file:line`, `environment`, a flag, or `default`. */
  origin: string;
}

function settingRows(settings: Settings): Row[] {
  const { environment, origins } = settings;
  const defaults: Environment = {
    ...buildEnvironment([], {}),
    ...DEFAULT_VALUES,
    CPT_CACHE: dirname(settings.cache),
    CPT_SIGNING_KEY: settings.signingKey,
  };
  const others = Object.keys(environment).filter(
    (name) => name.startsWith('CPT_') || REGISTRY_VARIABLES.includes(name),
  );
  const ofBuilds = [...TOOLCHAIN_VARIABLES, ...settings.buildVariables].filter(
    (name) => environment[name] ?? defaults[name],
  );
  return [...new Set([...[...Object.keys(DEFAULT_VALUES), ...others].sort(), ...ofBuilds.sort()])].map(
    (name) => ({
      name,
      value: environment[name] || (defaults[name] ?? ''),
      origin: origins.get(name) ?? 'default',
    }),
  );
}

/** The output can be pasted into a configuration file. */
function format({ name, value, origin }: Row): string {
  return printable(
    `${`${name}=${/^[\w./:=+,@%-]*$/.test(value) ? value : quote(value)}`.padEnd(39)} # ${origin}`,
  );
}

export const command: Command = {
  operands: '[package]',
  access: 'query',
  run([operand], context) {
    const { root, settings, flags } = context;
    const own = operand ? packageAssignments(root, parseSpec(operand).name, settings.environment) : [];
    const rows = [...new Map([...settingRows(settings), ...own].map((row) => [row.name, row])).values()];
    const shown = rows.map((row) => ({
      ...row,
      value: row.value.replace(/\S+:\/\/\S+/g, (url) => withoutPassword(url)),
    }));
    printResults(shown, flags.has('json'), format);
  },
};
