import { withBuilds } from '../builder/base-system.ts';
import type { Recipe } from '../model/recipe.ts';
import { hooksOf } from '../phases/hooks.ts';
import { keepingBack, removalsOf } from '../plan/keeping-back.ts';
import { planInstall, recipesOf, withoutStaging } from '../plan/plans.ts';
import { findUpdates, type Updates, type Upgrade } from '../plan/update.ts';
import type { Catalog } from '../repo/catalog.ts';
import type { Context } from '../root/context.ts';
import { SourceFetcher } from '../sources/fetch.ts';
import { CptError } from '../system/errors.ts';
import { lstat } from '../system/files.ts';
import { ArchiveProvider } from './archive-provider.ts';
import type { OperationContext, Report } from './context.ts';
import { installPlan } from './install.ts';
import { openCatalog } from './operands/recipes.ts';
import { planInputs } from './plan-inputs.ts';
import { findRebuilds, rebuild } from './rebuild.ts';
import { checkMayChange, recoverFirst } from './root-change.ts';
import { syncRepositories } from './sync.ts';

export interface UpdateOptions {
  /** Stops once the repositories are synced, or the sources downloaded. */
  only?: 'sync' | 'download';
  /** Also rebuilds each package whose inputs have changed. */
  rebuild?: boolean;
}

const NAMES_SHOWN = 40;

async function sync(context: OperationContext): Promise<CptError[]> {
  // A repository that cannot be opened may be mended by this very sync.
  const broken: string[] = [];
  const { listed } = openCatalog(context, (directory) => broken.push(directory)).repositories;
  await hooksOf(context).run('pre-fetch');
  const failures = await syncRepositories([...listed.map(({ directory }) => directory), ...broken], context);
  await hooksOf(context).run('post-fetch');
  return failures;
}

/** A mistyped CPT_PATH, or one that sudo dropped, must not look like a system that is up to date. */
function survey(catalog: Catalog, { root, emit }: Context): Updates {
  const { missing, configured } = catalog.repositories;
  const updates = findUpdates(root, catalog);
  const { held, strayed, orphaned, failures } = updates;
  failures.unshift(
    ...missing.map(
      (directory) => new CptError('not-found', `CPT_PATH names ${directory}, which is not a directory`),
    ),
  );
  for (const error of failures) emit({ type: 'error', error });
  if (!lstat(root.directory)) strayed.push(`the root ${root.directory} does not exist`);
  for (const message of [...held, ...strayed]) emit({ type: 'warning', message });
  if (orphaned.length) {
    const names = [
      ...orphaned.slice(0, NAMES_SHOWN),
      ...(orphaned.length > NAMES_SHOWN ? [`and ${orphaned.length - NAMES_SHOWN} more`] : []),
    ];
    const cause =
      configured.length || missing.length
        ? ''
        : `; CPT_PATH is not set, and sudo may have dropped it: set it in ${root.locate('/etc/cpt/config')}`;
    emit({ type: 'warning', message: `no repository has a recipe for ${names.join(', ')}${cause}` });
  }
  return updates;
}

const recipesFor = (upgrades: Upgrade[]): Recipe[] => [...new Set(upgrades.map(({ recipe }) => recipe))];

/** `stale` is given with --rebuild. */
async function carryOut(
  upgrades: Upgrade[],
  stale: Recipe[] | undefined,
  catalog: Catalog,
  context: OperationContext,
): Promise<Report> {
  const provider = new ArchiveProvider(catalog, context);
  const [upgraded, removals] = [recipesFor(upgrades), removalsOf(upgrades)];
  const changed = stale
    ? await rebuild([...upgraded, ...stale], provider, planInputs(catalog, context), context)
    : upgraded;
  // A successor may be installed already, and need no rebuild.
  const targets = new Set([
    ...changed,
    ...upgraded.filter(({ id }) => removals.some(({ by }) => by === id.name)),
  ]);
  if (targets.size === 0) {
    context.emit({ type: 'notice', message: 'no installed package has changed' });
    return { built: provider.built };
  }
  const ready = await provider.provideWithDependents([...targets], removals);
  const unnamed = new Set(ready.installs.map(({ id }) => id.name));
  return { built: provider.built, change: await installPlan(ready, context, { unnamed }) };
}

async function upgrade(catalog: Catalog, context: OperationContext, options: UpdateOptions): Promise<Report> {
  const { settings, emit, caller } = context;
  const inputs = planInputs(catalog, context);
  const found = survey(catalog, context);
  const say = (message: string): void => {
    found.held.push(message);
    emit({ type: 'warning', message });
  };
  const { upgrades, plan } = await keepingBack(found.upgrades, say, async (left) => ({
    upgrades: left,
    plan: await planInstall(recipesFor(left), inputs, settings.force, removalsOf(left)),
  }));
  const touched = new Set(upgrades.flatMap(({ installed, recipe }) => [installed.name, recipe.id.name]));
  const updates = { ...found, upgrades, current: found.current.filter(({ id }) => !touched.has(id.name)) };
  const rebuilds = options.rebuild ? await findRebuilds(updates, inputs, context) : undefined;
  for (const error of rebuilds?.failures ?? []) emit({ type: 'error', error });
  const failures = [...updates.failures, ...(rebuilds?.failures ?? [])];
  const recipes = [...recipesFor(upgrades), ...(rebuilds?.recipes ?? [])];
  emit({
    type: 'updates-found',
    upgrades: updates.upgrades.map(({ installed, recipe }) => ({ from: installed, to: recipe.id })),
  });
  if (recipes.length === 0) {
    const isWhole =
      failures.length + updates.orphaned.length + updates.strayed.length + updates.held.length === 0;
    emit({ type: 'notice', message: isWhole ? 'everything is up to date' : 'nothing else has an update' });
    return { failures };
  }

  const proposal = { plan: withoutStaging(plan), rebuilds: rebuilds?.reasons };
  if (settings.dryRun) return { proposal, failures };
  if (options.only === 'download') {
    await new SourceFetcher(settings, emit).forEach(
      [...recipesOf(plan.builds), ...(rebuilds?.recipes ?? [])],
      'required',
      () => undefined,
    );
    return { failures };
  }

  await checkMayChange(context);
  await caller.confirm?.(proposal);
  // Only the built archives show which upgrade would take a library from a held package.
  const report = await keepingBack(upgrades, say, (left) =>
    carryOut(left, rebuilds?.recipes, catalog, context),
  );
  return { ...report, failures };
}

export async function update(context: OperationContext, options: UpdateOptions = {}): Promise<Report> {
  const { settings, emit } = context;
  await recoverFirst(context);
  if (settings.fetch && settings.dryRun)
    emit({ type: 'notice', message: 'a dry run does not sync the repositories; `cpt u -o` does' });
  const unsynced = (settings.fetch || options.only === 'sync') && !settings.dryRun ? await sync(context) : [];
  if (options.only === 'sync') return { failures: unsynced };
  const report = await withBuilds(context, () => upgrade(openCatalog(context), context, options));
  return { ...report, failures: [...unsynced, ...(report.failures ?? [])] };
}
