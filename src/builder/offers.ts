// Which of the cache's archives are fit to publish.
import { dependencyInput } from '../model/inputs.ts';
import { recipeDigest } from '../model/recipe-digest.ts';
import { formatSpec } from '../model/spec.ts';
import type { BulkNode } from '../plan/tree-graph.ts';
import type { Context } from '../root/context.ts';
import { findArchive } from '../store/archives.ts';
import type { Offer } from '../store/binary-cache/publish.ts';
import type { Records } from '../store/records.ts';
import { Products } from './products.ts';

/** `nodes` are in order. An archive is left out if bulk built it against other files than it would now. */
export async function findOffers(
  nodes: BulkNode[],
  records: Records,
  { settings, emit }: Context,
): Promise<Map<BulkNode, Offer>> {
  const offers = new Map<BulkNode, Offer>();
  const products = new Products();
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
    if (isKnown) products.add(node, archive, record.content);
    if (changed)
      emit({
        type: 'warning',
        message: `leaving out ${formatSpec(id)}: ${changed.id.name} has changed since it was built; run \`cpt bulk\``,
      });
    else offers.set(node, { archive, recipeDigest: recipeDigest(recipe) });
  }
  return offers;
}
