import { postOrder } from '../../model/graph.ts';
import { type BuiltPackage, fullVersion, type Recipe } from '../../model/recipe.ts';
import { satisfies, tryParseSpec } from '../../model/spec.ts';
import { findRecipe, openCatalog } from '../../operations/operands/recipes.ts';
import type { Catalog } from '../../repo/catalog.ts';
import { readAbout } from '../../repo/search.ts';
import { billOfMaterials, type Material } from '../../reports/sbom.ts';
import type { Root } from '../../root/database/root.ts';
import type { Command, CommandContext } from '../command.ts';
import { printJson } from '../ui/terminal.ts';

/** Its sources are known while a repository still has that version. */
function ofInstalled({ id, requires }: BuiltPackage, root: Root, catalog: Catalog): Material {
  const recipe = catalog.findQuietly({ name: id.name, version: id.version }, id.repository);
  const sources = recipe && fullVersion(recipe.id) === fullVersion(id) ? recipe.sources('if-present') : [];
  return {
    id,
    about: readAbout(root.entryDirectory(id.name)),
    sources,
    needs: requires.map(({ name }) => name),
  };
}

const runtimeNeeds = (recipe: Recipe): Recipe['dependencies'] =>
  recipe.dependencies.filter(({ kind }) => kind === 'runtime');

/** The package, last, and all that it needs to run: as installed if it is, and else as its recipe says. */
async function materialsOf(operand: string, catalog: Catalog, context: CommandContext): Promise<Material[]> {
  const { root } = context;
  const spec = tryParseSpec(operand);
  const entry = spec && root.entry(spec.name);
  if (entry && satisfies(entry.id, spec)) {
    const names = postOrder([spec.name], {
      edges: (name) => root.entry(name)?.requires.map((each) => each.name) ?? [],
    });
    return names.flatMap((name) => root.entry(name) ?? []).map((each) => ofInstalled(each, root, catalog));
  }
  const edges = (recipe: Recipe): Recipe[] =>
    runtimeNeeds(recipe).flatMap((each) => catalog.find(each.spec, recipe.id.repository) ?? []);
  return postOrder([await findRecipe(operand, catalog, context)], { edges }).map((recipe) => ({
    id: recipe.id,
    about: recipe.about(),
    sources: recipe.sources('if-present'),
    needs: runtimeNeeds(recipe).map((each) => each.spec.name),
  }));
}

export const command: Command = {
  operands: '[package]',
  access: 'query',
  async run([operand], context) {
    const { root } = context;
    const catalog = openCatalog(context);
    if (!operand)
      return printJson(billOfMaterials(root.entries().map((entry) => ofInstalled(entry, root, catalog))));
    const materials = await materialsOf(operand, catalog, context);
    printJson(billOfMaterials(materials, materials.at(-1)));
  },
};
