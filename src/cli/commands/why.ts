import { parseSpec } from '../../model/spec.ts';
import { currentName } from '../../operations/operands/installed.ts';
import { openCatalog } from '../../operations/operands/recipes.ts';
import { chainsTo, dependentsOf, runtimeNeeds } from '../../plan/reasons.ts';
import type { Command, CommandContext } from '../command.ts';
import { printJson, printLines } from '../ui/terminal.ts';

/** For a package that is not installed: the recipes that would bring it. */
function recipeNeeds(name: string, context: CommandContext): Map<string, string[]> {
  const catalog = openCatalog(context);
  const needs = new Map(
    [...catalog.names(), ...catalog.declarers.names('split')].map((other) => [
      other,
      catalog.findQuietly({ name: other })?.dependencies.map(({ spec }) => spec.name) ?? [],
    ]),
  );
  if (!needs.has(name) && !dependentsOf(needs).has(name) && !catalog.findQuietly({ name }))
    throw catalog.notFound({ name });
  return needs;
}

export const command: Command = {
  operands: '[package]',
  access: 'query',
  run([operand = currentName()], context) {
    const { root, flags } = context;
    const { name } = parseSpec(operand);
    const installed = !!root.idOf(name);
    const [automatic, base] = [root.automatic(), root.base()];
    const isAskedFor = (other: string): boolean => installed && !automatic.has(other);
    const chains = chainsTo(
      name,
      dependentsOf(installed ? runtimeNeeds(root.entries()) : recipeNeeds(name, context)),
      isAskedFor,
    );

    if (flags.has('json'))
      return printJson({ name, installed, askedFor: isAskedFor(name), base: base.has(name), chains });
    const state = !installed
      ? 'is not installed'
      : isAskedFor(name)
        ? 'was installed by name'
        : 'was installed as a dependency';
    const need = chains.length
      ? `, and is needed by${installed ? '' : ' these recipes'}:`
      : ', and nothing needs it';
    printLines([
      `${name} ${state}${base.has(name) ? ', is part of the base system' : ''}${need}`,
      ...chains.map((chain) => chain.join(' -> ')),
    ]);
  },
};
