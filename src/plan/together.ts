// The packages of one build are upgraded together, since files move between them and symbols fit only their own build.
import { mainOf, memberOf, membersOf, splitNamesOf, symbolsOwner } from '../model/family.ts';
import { type BuiltPackage, fullVersion, type Recipe } from '../model/recipe.ts';
import { formatSpec } from '../model/spec.ts';
import type { Removal } from './constraints.ts';
import { Refusal } from './explain.ts';
import type { PlanInputs, PlanNode } from './node.ts';

/** A package that goes into the root because one of its family does. */
export interface Companion {
  recipe: Recipe;
  /** The package of the plan that brings it. */
  of: string;
  /** If it is not installed: the package whose files it takes. */
  heirOf?: string;
}

export interface Together {
  companions: Companion[];
  /** The splits that are no more. */
  removals: Removal[];
}

const mainNameOf = ({ id, family }: BuiltPackage): string => family?.main ?? id.name;

/** Undefined for an archive that was given by its path. */
const originOf = ({ supply }: PlanNode): Recipe | undefined =>
  'recipe' in supply ? supply.recipe : undefined;

/** By the name of the main package. */
function familiesOf(installs: PlanNode[]): Map<string, [PlanNode, ...PlanNode[]]> {
  const families = new Map<string, [PlanNode, ...PlanNode[]]>();
  for (const node of installs) {
    const { supply, id } = node;
    const main =
      supply.from === 'archive' ? mainNameOf(supply.archive) : (originOf(node)?.splitOf ?? node).id.name;
    const others = families.get(main) ?? [];
    const other = others.find((each) => fullVersion(each.id) !== fullVersion(id));
    if (other)
      throw new Refusal(
        id.name === main ? other : node,
        `${formatSpec(other.id)} and ${formatSpec(id)} come from one recipe, and must have one version`,
        {},
      );
    families.set(
      main,
      id.name === main ? [node, ...others] : ([...others, node] as [PlanNode, ...PlanNode[]]),
    );
  }
  return families;
}

/** The archives of a plan that are of another build than one of their siblings. */
export function mismatched(installs: PlanNode[]): PlanNode[] {
  return [...familiesOf(installs).values()].flatMap((nodes) => {
    const builds = nodes.flatMap(({ supply }) =>
      supply.from === 'archive' ? [supply.archive.family?.build] : [],
    );
    return new Set(builds).size > 1 ? nodes.filter(({ supply }) => supply.from === 'archive') : [];
  });
}

export const isOfBuild = (a: BuiltPackage, b: BuiltPackage): boolean =>
  !!a.family && a.family.build === b.family?.build && fullVersion(a.id) === fullVersion(b.id);

/** An archive that was given cannot be built again, so only those given with it fit. */
function withGiven(
  node: PlanNode,
  archive: BuiltPackage,
  staying: BuiltPackage[],
  force: boolean,
): Removal[] {
  const members = membersOf(archive);
  const lacking = staying.find(({ id }) => members.includes(id.name));
  if (lacking && !force)
    throw new Refusal(
      node,
      `${lacking.id.name} is installed, and has to be of the same build as ${node.id.name}`,
      {
        hint: `give the archive of ${lacking.id.name} too, or use -f`,
      },
    );
  return staying
    .filter(({ id }) => !members.includes(id.name))
    .map(({ id }) => ({ name: id.name, by: node.id.name }));
}

/** No file is lost to a split that is new, nor with one that goes. */
async function heirsOf(old: BuiltPackage, main: Recipe, inputs: PlanInputs): Promise<Recipe[]> {
  const members = membersOf(old);
  if (symbolsOwner(old.id.name, members)) return [];
  const stays = !!memberOf(main, old.id.name);
  const candidates = [main.id.name, ...splitNamesOf(main)].filter(
    (name) => !(stays && members.includes(name)) && !inputs.installed(name),
  );
  const takers = candidates.length ? await inputs.takersOf(old.id.name, main) : [];
  return candidates.filter((name) => takers.includes(name)).flatMap((name) => memberOf(main, name) ?? []);
}

/** What else has to come or go with `installs`. */
export async function keepTogether(
  installs: PlanNode[],
  inputs: PlanInputs,
  force: boolean,
): Promise<Together> {
  const { companions, removals }: Together = { companions: [], removals: [] };
  const incoming = new Set(installs.map(({ id }) => id.name));
  const splits = inputs.related().filter(({ id, family }) => family && family.main !== id.name);
  for (const [name, [node]] of familiesOf(installs)) {
    const { supply, id } = node;
    const installed = [inputs.installed(name) ?? [], splits]
      .flat()
      .filter(
        (each) =>
          mainNameOf(each) === name && !(supply.from === 'archive' && isOfBuild(each, supply.archive)),
      );
    const staying = installed.filter((each) => !incoming.has(each.id.name));
    const origin = originOf(node);
    if (!origin && supply.from === 'archive')
      removals.push(...withGiven(node, supply.archive, staying, force));
    if (!origin) continue;

    const main = mainOf(origin);
    for (const old of installed) {
      // A split may have got a recipe of its own, or moved to another.
      const recipe = memberOf(main, old.id.name) ?? movedTo(old, inputs);
      if (!recipe) removals.push({ name: old.id.name, by: id.name });
      else if (staying.includes(old)) companions.push({ recipe, of: id.name });
      if (recipe && mainOf(recipe) !== main) continue;
      for (const heir of await heirsOf(old, main, inputs))
        companions.push({ recipe: heir, of: id.name, heirOf: old.id.name });
    }
  }
  return { companions, removals };
}

function movedTo(old: BuiltPackage, { catalog }: PlanInputs): Recipe | undefined {
  const recipe = catalog.findQuietly({ name: old.id.name }, old.id.repository);
  return recipe && mainOf(recipe).id.name !== mainNameOf(old) ? recipe : undefined;
}

/** So that a plan, and a refusal, say what brought each. */
export function explainCompanions(nodes: PlanNode[], companions: Companion[]): void {
  const named = (name: string): PlanNode | undefined => nodes.find(({ id }) => id.name === name);
  for (const { recipe, of } of companions) {
    const [node, by] = [named(recipe.id.name), named(of)];
    let top = by;
    while (top?.askedBy) top = top.askedBy;
    if (node && top !== node) node.askedBy = by;
  }
}
