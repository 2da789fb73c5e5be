import { resolve } from 'node:path';
import { mainOf } from '../../model/family.ts';
import { parseSpec } from '../../model/spec.ts';
import type { Catalog } from '../../repo/catalog.ts';
import { CptError } from '../../system/errors.ts';
import { portSubject, type Subject, yamlSubjectAt, yamlSubjectNamed } from '../../upstream/packages.ts';
import type { OperationContext } from '../context.ts';
import { findRecipe, isPath, isUrl } from './recipes.ts';

/** The package whose upstream an operand means. */
export async function findSubject(
  operand: string,
  catalog: Catalog,
  context: OperationContext,
): Promise<Subject> {
  if (isUrl(operand))
    throw new CptError('usage', 'a recipe at a URL cannot be followed', {
      hint: 'download it, and give its path',
    });
  const yaml = isPath(operand)
    ? yamlSubjectAt(resolve(operand), catalog)
    : yamlSubjectNamed(parseSpec(operand), catalog);
  return yaml ?? portSubject(mainOf(await findRecipe(operand, catalog, context)));
}
