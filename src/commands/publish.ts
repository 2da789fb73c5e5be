import { resolve } from 'node:path';
import { findArchive } from '../archive/cache.ts';
import { defaultSigningKey, readSigningKey } from '../bulk/binary-cache/keys.ts';
import { type Offer, publish } from '../bulk/binary-cache/publish.ts';
import { BulkGraph } from '../bulk/graph.ts';
import { Records } from '../bulk/records.ts';
import { CptError } from '../core/errors.ts';
import { recipeDigest } from '../core/recipe-digest.ts';
import { formatSpec } from '../core/spec.ts';
import { plural } from '../core/text.ts';
import { printLines } from '../ui/terminal.ts';
import type { Command } from './command.ts';
import { findRecipes, openCatalog } from './shared/recipes.ts';
import { worldOf } from './shared/world.ts';

export const command: Command = {
  operands: '<directory> [package...]',
  flags: [{ syntax: '--key <file>', help: 'the private key to sign with' }],
  async run([directory = '', ...operands], context) {
    const { settings, emit, flags } = context;
    const key = readSigningKey(resolve(flags.get('key') ?? defaultSigningKey()));
    const catalog = openCatalog(context);
    const graph = new BulkGraph(worldOf(catalog, context));
    const named = operands.length ? await findRecipes(operands, catalog, context) : [];

    const offers: Offer[] = [];
    for (const { recipe } of graph.order(
      named.length ? named.map((each) => graph.nodeOf(each)) : graph.everything(),
    )) {
      const archive = recipe && (await findArchive(recipe, settings, emit).catch(() => undefined));
      if (recipe && archive) offers.push({ archive, recipeDigest: recipeDigest(recipe) });
      else if (recipe && named.includes(recipe))
        throw new CptError('not-found', `${formatSpec(recipe.id)} is not built`);
    }
    if (offers.length === 0)
      throw new CptError('not-found', 'nothing is built', { hint: 'run `cpt bulk` first' });

    const { packages } = await publish(resolve(directory), offers, key, new Records(settings.cache));
    printLines(offers.map(({ archive }) => formatSpec(archive.id)));
    emit({
      type: 'notice',
      message: `${resolve(directory)} now offers ${plural(packages.length, 'package')}`,
    });
  },
};
