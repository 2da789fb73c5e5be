import { fullVersion, type Recipe } from '../../model/recipe.ts';
import { Hooks } from '../../phases/hooks.ts';
import { planInstall } from '../../plan/plans.ts';
import { findUpdates } from '../../plan/update.ts';
import type { Catalog } from '../../repo/catalog.ts';
import { SourceFetcher } from '../../sources/fetch.ts';
import type { Command, CommandContext } from '../command.ts';
import { confirmPlan } from '../shared/confirm.ts';
import { findSu, needsRoot } from '../shared/elevate.ts';
import { BUILD_FLAGS } from '../shared/flags.ts';
import { installPlan } from '../shared/installing.ts';
import { describeInstall, provideWithDependents } from '../shared/providing.ts';
import { openCatalog } from '../shared/recipes.ts';
import { recoverFirst } from '../shared/session.ts';
import { syncRepositories } from '../shared/syncing.ts';
import { planInputs } from '../shared/world.ts';
import { reportError } from '../ui/errors.ts';
import { printLines } from '../ui/terminal.ts';

async function sync(context: CommandContext): Promise<boolean> {
  const hooks = new Hooks(context.root, context.settings);
  // A repository that cannot be opened may be mended by this very sync.
  const broken: string[] = [];
  const { listed } = openCatalog(context, (directory) => broken.push(directory)).repositories;
  await hooks.run('pre-fetch');
  const worked = await syncRepositories([...listed.map(({ directory }) => directory), ...broken], context);
  await hooks.run('post-fetch');
  return worked;
}

async function upgrade(recipes: Recipe[], catalog: Catalog, context: CommandContext): Promise<number> {
  const { settings, emit, flags } = context;
  const plan = await planInstall(recipes, planInputs(catalog, context), settings.force);
  if (settings.dryRun) printLines(describeInstall(plan, context));
  else if (flags.has('download')) {
    const toBuild = plan.builds.flatMap(({ supply }) => (supply.from === 'recipe' ? [supply.recipe] : []));
    await new SourceFetcher(settings, emit).forEach(toBuild, 'required', () => undefined);
  } else {
    if (needsRoot(context)) findSu(context);
    await confirmPlan(describeInstall(plan, context), context);
    const ready = await provideWithDependents(recipes, catalog, context);
    return installPlan(ready, context, { unnamed: new Set(ready.installs.map(({ id }) => id.name)) });
  }
  return 0;
}

export const command: Command = {
  flags: [
    { syntax: '-n, --no-fetch', help: 'do not sync the repositories', apply: (s) => (s.fetch = false) },
    { syntax: '-o, --only-fetch', help: 'only sync them' },
    { syntax: '-d, --download', help: 'only download the sources of the updates' },
    ...BUILD_FLAGS.filter(({ syntax }) => !syntax.startsWith('-d')),
  ],
  access: 'changes',
  async run(_, context) {
    const { root, settings, emit, flags } = context;
    await recoverFirst(context);
    const syncs = (settings.fetch || flags.has('only-fetch')) && !settings.dryRun;
    if (settings.fetch && settings.dryRun)
      emit({ type: 'notice', message: 'a dry run does not sync the repositories; `cpt u -o` does' });
    const synced = !syncs || (await sync(context));
    if (flags.has('only-fetch')) return synced ? 0 : 1;

    const catalog = openCatalog(context);
    const { upgrades, held, failures } = findUpdates(root.entries(), catalog, root.requested());
    for (const failure of failures) reportError(failure);
    for (const message of held) emit({ type: 'warning', message });
    printLines(
      upgrades.map(
        ({ installed, recipe }) =>
          `${installed.name} ${fullVersion(installed)} ==> ${fullVersion(recipe.id)}`,
      ),
    );
    if (upgrades.length === 0) emit({ type: 'notice', message: 'everything is up to date' });
    const status = upgrades.length
      ? await upgrade(
          upgrades.map(({ recipe }) => recipe),
          catalog,
          context,
        )
      : 0;
    return status || (synced && failures.length === 0 ? 0 : 1);
  },
};
