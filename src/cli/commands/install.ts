import { resolve } from 'node:path';
import { describeArchive } from '../../archive/package-reader.ts';
import type { PackageArchive, Recipe } from '../../model/recipe.ts';
import { parseSpec } from '../../model/spec.ts';
import { isYamlName } from '../../repo/catalog.ts';
import { roomIn } from '../../root/transaction/areas.ts';
import { CptError } from '../../system/errors.ts';
import { isDirectory, isFile } from '../../system/files.ts';
import type { Command } from '../command.ts';
import { BUILD_FLAGS } from '../shared/flags.ts';
import { installTargets } from '../shared/installing.ts';
import { findRecipe, isUrl, openCatalog, orCurrent } from '../shared/recipes.ts';
import { recoverFirst } from '../shared/session.ts';

function isArchivePath(operand: string): boolean {
  if (isUrl(operand) || isYamlName(operand)) return false;
  if (isDirectory(operand) || !/\/|\.tar(\.\w+)?$/.test(operand)) return false;
  if (isFile(operand)) return true;
  throw new CptError('not-found', `${operand}: no such file`);
}

function parseRequirements(text: string): Map<string, string> {
  const specs = text.split(' ').filter(Boolean).map(parseSpec);
  return new Map(
    specs.map(({ name, range }) => {
      if (!range) throw new CptError('usage', `--remember takes NAME@RANGE, not ${name}`);
      return [name, range];
    }),
  );
}

export const command: Command = {
  operands: '[package-or-archive...]',
  flags: [
    ...BUILD_FLAGS,
    { syntax: '--as-dependency <names>', help: 'do not record these, separated by commas, as asked for' },
    {
      syntax: '--remember <specs>',
      help: 'for archives: NAME@RANGE for upgrades to obey, separated by spaces',
    },
  ],
  access: 'changes',
  async run(operands, context) {
    await recoverFirst(context);
    const catalog = openCatalog(context);
    const targets: (Recipe | PackageArchive)[] = [];
    for (const operand of orCurrent(operands)) {
      targets.push(
        isArchivePath(operand)
          ? await describeArchive(resolve(operand), roomIn(context.root))
          : await findRecipe(operand, catalog, context),
      );
    }
    const unnamed = new Set(context.flags.get('as-dependency')?.split(','));
    const requirements = parseRequirements(context.flags.get('remember') ?? '');
    return installTargets(targets, catalog, context, { unnamed, requirements });
  },
};
