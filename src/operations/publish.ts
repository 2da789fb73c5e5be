// Adds the cache's archives to a binary cache.
import { addPresent, Products } from '../builder/products.ts';
import { dependencyInput } from '../model/inputs.ts';
import type { PackageId } from '../model/recipe.ts';
import { recipeDigest } from '../model/recipe-digest.ts';
import { formatSpec } from '../model/spec.ts';
import type { BuildNode } from '../plan/build-graph.ts';
import type { Context } from '../root/context.ts';
import { findArchive } from '../store/archives.ts';
import { readSigningKey } from '../store/binary-cache/keys.ts';
import { type Offer, publish } from '../store/binary-cache/publish.ts';
import { usingCache } from '../store/cache-users.ts';
import { Records } from '../store/records.ts';
import { CptError } from '../system/errors.ts';
import { treeOf } from './bulk.ts';
import type { OperationContext } from './context.ts';

/** `nodes` are in order. An archive is left out if bulk built it against other files than it would now. */
async function findOffers(
  nodes: BuildNode[],
  records: Records,
  context: Context,
): Promise<Map<BuildNode, Offer>> {
  const offers = new Map<BuildNode, Offer>();
  const { settings, emit } = context;
  const products = new Products();
  await addPresent(nodes, products, context);
  for (const node of nodes) {
    const { id, recipe } = node;
    const archive = recipe && (await findArchive(recipe, settings, emit).catch(() => undefined));
    if (!recipe || !archive) continue;
    const record = records.read(id);
    const isFromBulk = record && records.archiveOf(id, record)?.path === archive.path;
    // Nothing is known of what was built some other way.
    const isKnown = isFromBulk && node.needs.every((need) => products.digestOf(need));
    const changed =
      isKnown &&
      node.needs.find((need) => products.digestOf(need) !== record.inputs[dependencyInput(need.id.name)]);
    if (isKnown) products.add(node, { ...archive, content: record.content, inputs: record.inputs });
    if (changed)
      emit({
        type: 'warning',
        message: `leaving out ${formatSpec(id)}: ${changed.id.name} has changed since it was built; run \`cpt bulk\``,
      });
    else offers.set(node, { archive, recipeDigest: recipeDigest(recipe) });
  }
  return offers;
}

/** Returns what was added, and how many packages the directory offers now. */
export function publishBuilt(
  directory: string,
  operands: string[],
  context: OperationContext,
): Promise<{ added: PackageId[]; offered: number }> {
  const { settings } = context;
  const key = readSigningKey(settings.signingKey);
  return usingCache(settings, async () => {
    const { targets, nodes } = await treeOf(operands, context);
    const records = new Records(settings.cache, 'keys');
    const found = await findOffers(nodes, records, context);
    const unbuilt = operands.length && targets.find((node) => !found.has(node));
    if (unbuilt) throw new CptError('not-found', `${formatSpec(unbuilt.id)} is not built`);
    if (found.size === 0)
      throw new CptError('not-found', 'nothing is built', { hint: 'run `cpt bulk` first' });
    const { packages } = await publish(directory, [...found.values()], key, records);
    return { added: Array.from(found.values(), ({ archive }) => archive.id), offered: packages.length };
  });
}
