import { resolve } from 'node:path';
import { findOffers } from '../../builder/offers.ts';
import { formatSpec } from '../../model/spec.ts';
import { BulkGraph } from '../../plan/tree-graph.ts';
import { readSigningKey } from '../../store/binary-cache/keys.ts';
import { publish } from '../../store/binary-cache/publish.ts';
import { Records } from '../../store/records.ts';
import { CptError } from '../../system/errors.ts';
import { plural } from '../../system/text.ts';
import type { Command } from '../command.ts';
import { findRecipes, openCatalog } from '../shared/recipes.ts';
import { planInputs } from '../shared/world.ts';
import { printLines } from '../ui/terminal.ts';

export const command: Command = {
  operands: '<directory> [package...]',
  flags: [{ syntax: '--key <file>', help: 'the private key to sign with' }],
  async run([directory = '', ...operands], context) {
    const { settings, emit, flags } = context;
    const key = readSigningKey(resolve(flags.get('key') ?? settings.signingKey));
    const catalog = openCatalog(context);
    const graph = new BulkGraph(planInputs(catalog, context));
    const named = operands.length ? await findRecipes(operands, catalog, context) : [];

    const targets = named.map((recipe) => graph.nodeOf(recipe));
    const records = new Records(settings.cache);
    const found = await findOffers(
      graph.order(named.length ? targets : graph.everything()),
      records,
      context,
    );
    const unbuilt = targets.find((node) => !found.has(node));
    if (unbuilt) throw new CptError('not-found', `${formatSpec(unbuilt.id)} is not built`);
    const offers = [...found.values()];
    if (offers.length === 0)
      throw new CptError('not-found', 'nothing is built', { hint: 'run `cpt bulk` first' });

    const { packages } = await publish(resolve(directory), offers, key, records);
    printLines(offers.map(({ archive }) => formatSpec(archive.id)));
    emit({
      type: 'notice',
      message: `${resolve(directory)} now offers ${plural(packages.length, 'package')}`,
    });
  },
};
