// From a command's operands to recipes.
import { resolve } from 'node:path';
import type { Recipe } from '../../model/recipe.ts';
import { formatSpec, parseSpec } from '../../model/spec.ts';
import { Catalog, isYamlName } from '../../repo/catalog.ts';
import { fullSpec } from '../../repo/match.ts';
import { Repositories } from '../../repo/repositories.ts';
import { REPOSITORIES_DIRECTORY } from '../../root/database/root.ts';
import { CptError, messageOf, throwAll } from '../../system/errors.ts';
import { isFile, stat } from '../../system/files.ts';
import type { CommandContext } from '../command.ts';
import { canChoose, choose } from '../ui/prompt.ts';

export function openCatalog(
  { settings, root, emit }: CommandContext,
  onBroken?: (directory: string, error: unknown) => void,
): Catalog {
  return new Catalog(
    new Repositories(settings.repositoryPath, root.locate(REPOSITORIES_DIRECTORY), onBroken),
    emit,
    settings.prefix,
  );
}

/** For a command that only looks, or that may be what mends a broken repository. */
export function openCatalogLeniently(context: CommandContext): Catalog {
  return openCatalog(context, (_, error) => context.emit({ type: 'warning', message: messageOf(error) }));
}

export const isUrl = (operand: string): boolean => /^[a-z][a-z0-9+]*:\/\//i.test(operand);
export const isPath = (operand: string): boolean =>
  operand === '.' || operand.includes('/') || isYamlName(operand);

async function fromUrl(url: string, catalog: Catalog, { settings }: CommandContext): Promise<Recipe> {
  const { fetchRecipeFile, refuseLocalSources } = await import('../../sources/recipe-file.ts');
  const recipe = catalog.inDirectory(await fetchRecipeFile(url, settings));
  refuseLocalSources(recipe);
  return recipe;
}

/** An operand is a spec, the path of a package's directory, or the path or URL of its YAML file. */
export async function findRecipe(
  operand: string,
  catalog: Catalog,
  context: CommandContext,
): Promise<Recipe> {
  if (isUrl(operand)) return fromUrl(operand, catalog, context);
  if (isYamlName(operand) && !stat(operand)) throw new CptError('not-found', `${operand}: no such file`);
  if (isPath(operand)) return catalog.inDirectory(resolve(operand));
  const spec = parseSpec(operand);
  const matches = catalog.best(spec);
  if (matches.length > 1 && context.settings.prompt && canChoose()) {
    return catalog.get(
      await choose(
        `Which ${spec.name}?`,
        matches.map((match) => fullSpec(spec.name, match)),
        formatSpec,
      ),
    );
  }
  // As in CPT 7, a port that has left every repository can be rebuilt from its entry.
  const entry = context.root.entryDirectory(spec.name);
  return !matches.length && operand === spec.name && isFile(`${entry}/build`)
    ? catalog.fromEntry(entry)
    : catalog.get(spec);
}

/** No operand means the current directory. */
export function orCurrent(operands: string[]): string[] {
  return operands.length ? operands : ['.'];
}

export async function findRecipes(
  operands: string[],
  catalog: Catalog,
  context: CommandContext,
): Promise<Recipe[]> {
  const recipes = new Set<Recipe>();
  for (const operand of orCurrent(operands)) recipes.add(await findRecipe(operand, catalog, context));
  return [...recipes];
}

/** For work on each port by itself: one that is broken is reported at the end, and stops no other. */
export async function forSoundRecipes(
  operands: string[],
  context: CommandContext,
  work: (recipes: Recipe[]) => Promise<unknown>,
): Promise<void> {
  const catalog = openCatalog(context);
  const recipes = new Set<Recipe>();
  const failures: unknown[] = [];
  for (const operand of orCurrent(operands)) {
    await findRecipe(operand, catalog, context).then(
      (recipe) => recipes.add(recipe),
      (error: unknown) => failures.push(error),
    );
  }
  await work([...recipes]).catch((error: unknown) => failures.push(error));
  throwAll(failures);
}
