// The road from recipes and archives into the root.
import { buildPlan } from '../../build/builder.ts';
import type { PackageArchive, PackageId, Recipe } from '../../core/recipe.ts';
import { decodeText } from '../../core/text.ts';
import { planInstall } from '../../plan/plans.ts';
import type { Catalog } from '../../repo/catalog.ts';
import { changePackages } from '../../root/changes.ts';
import { requireWritable } from '../../root/transaction.ts';
import { describePlan } from '../../ui/plans.ts';
import { printLines } from '../../ui/terminal.ts';
import type { Context } from '../command.ts';
import { confirmPlan } from './confirm.ts';
import { changeRoot } from './session.ts';
import { worldOf } from './world.ts';

function showMessages(ids: PackageId[], { root, emit }: Context): void {
  for (const id of ids) {
    const message = root.readEntryFile(id.name, 'message');
    if (message) emit({ type: 'message', id, text: decodeText(message, 'prose') });
  }
}

export async function installTargets(
  targets: (Recipe | PackageArchive)[],
  catalog: Catalog,
  context: Context,
  built = new Map<string, PackageArchive>(),
): Promise<void> {
  const { settings, root, emit } = context;
  if (!settings.dryRun) requireWritable(root);
  const world = worldOf(catalog, context, built);

  let plan = await planInstall(targets, world, settings.force);
  // A build may link against more than its recipe names, so the plan is made again from the archives.
  for (; plan.builds.length; plan = await planInstall(targets, world, settings.force)) {
    if (settings.dryRun) return printLines(describePlan(plan));
    await confirmPlan(describePlan(plan), context);
    for (const [name, archive] of await buildPlan(plan, root, settings, emit)) built.set(name, archive);
  }

  const incoming = plan.installs.flatMap(({ supply, askedBy }) =>
    supply.from === 'archive' ? [{ archive: supply.archive, named: !askedBy }] : [],
  );
  let installed: PackageId[] = [];
  try {
    await changeRoot(
      changePackages(incoming),
      context,
      () => (installed = incoming.map(({ archive }) => archive.id)),
    );
  } finally {
    showMessages(installed, context);
  }
}
