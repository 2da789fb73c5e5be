// The road from recipes and archives into the root.
import { findBreakage, findOutgrown } from '../../build/broken-linkage.ts';
import { type Archives, buildPlan } from '../../build/builder.ts';
import { Hooks } from '../../build/hooks.ts';
import { runPreInstall } from '../../build/pre-install.ts';
import { withWorkspace } from '../../build/workspace.ts';
import { attemptAll } from '../../core/errors.ts';
import type { PackageArchive, PackageId, Recipe } from '../../core/recipe.ts';
import { decodeText } from '../../core/text.ts';
import type { PlanNode, World } from '../../plan/node.ts';
import { type Plan, planInstall } from '../../plan/plans.ts';
import type { Catalog } from '../../repo/catalog.ts';
import { changePackages, type Incoming } from '../../root/changes.ts';
import { describePlan } from '../../ui/plans.ts';
import { printLines } from '../../ui/terminal.ts';
import type { Context } from '../command.ts';
import { confirmPlan } from './confirm.ts';
import { asRoot, findSu, needsRoot } from './elevate.ts';
import { changeRoot } from './session.ts';
import { findPublished, worldOf } from './world.ts';

export interface InstallOptions {
  /** What this run has built already. It gets what is built here too. */
  built?: Archives;
  /** The targets that are not to be recorded as asked for by name. */
  unnamed?: ReadonlySet<string>;
  /** By name: version requirements for targets that are archives. A recipe brings its own. */
  requirements?: ReadonlyMap<string, string>;
  /** The user has agreed to the builds already. */
  confirmed?: boolean;
}

const isPrebuilt = ({ supply }: PlanNode): boolean => supply.from === 'recipe' && !!supply.recipe.prebuilt;

/** Staging a prebuilt package is part of installing it, and no build to the user. */
export function describeInstall(plan: Plan, { root }: Context): string[] {
  return describePlan({ ...plan, builds: plan.builds.filter((node) => !isPrebuilt(node)) }, root);
}

/** A prebuilt package is cheap to stage again, so tests that are asked for run whatever the cache holds. */
function testingAfresh(world: World, built: Archives): World {
  const isUntested = (recipe: Recipe): boolean =>
    !!world.tests && !!recipe.prebuilt && !built.has(recipe.id.name) && recipe.instructions().hasTests;
  return {
    ...world,
    archiveOf: async (recipe) => (isUntested(recipe) ? undefined : world.archiveOf(recipe)),
  };
}

/** `refusals` counts a package's unfit archives: after the cache's comes the published one, and then a build. */
function passingOver(world: World, refusals: Map<string, number>, built: Archives, context: Context): World {
  return {
    ...world,
    async archiveOf(recipe) {
      const count = built.has(recipe.id.name) ? 0 : refusals.get(recipe.id.name);
      return !count ? world.archiveOf(recipe) : count === 1 ? findPublished(recipe, context) : undefined;
    },
  };
}

/** Builds what is not built. Returns a plan with nothing left to build, unless this is a dry run. */
export async function provideArchives(
  targets: (Recipe | PackageArchive)[],
  catalog: Catalog,
  context: Context,
  { built = new Map(), confirmed }: InstallOptions,
): Promise<Plan> {
  const { root, settings, emit } = context;
  const refusals = new Map<string, number>();
  const given = new Set(targets.flatMap((target) => ('path' in target ? [target.id.name] : [])));
  const world = passingOver(testingAfresh(worldOf(catalog, context, built), built), refusals, built, context);
  // A build may link against more than its recipe names, so the plan is made again from the archives.
  for (;;) {
    const plan = await planInstall(targets, world, settings.force);
    // So that a dry run, too, finds a mapping or a step that is wrong.
    for (const { supply } of plan.builds.filter(isPrebuilt))
      if (supply.from === 'recipe') supply.recipe.layout?.();
    const unfit = (plan.builds.length ? [] : await findOutgrown(root, archivesOf(plan))).filter(
      ({ name }) => !built.has(name) && !given.has(name),
    );
    for (const { name, library, droppedBy } of unfit) {
      refusals.set(name, (refusals.get(name) ?? 0) + 1);
      emit({
        type: 'notice',
        message: `passing over an archive of ${name}: it needs ${library}, which ${droppedBy} no longer has`,
      });
    }
    if (unfit.length) continue;
    if (plan.builds.length === 0 || settings.dryRun) return plan;
    if (!confirmed && !plan.builds.every(isPrebuilt))
      await confirmPlan(describeInstall(plan, context), context);
    for (const [name, archive] of await buildPlan(plan, context)) built.set(name, archive);
  }
}

export const archivesOf = ({ installs }: Plan): PackageArchive[] =>
  installs.flatMap(({ supply }) => (supply.from === 'archive' ? [supply.archive] : []));

function showMessages(ids: PackageId[], { root, emit }: Context): void {
  for (const id of ids) {
    const message = root.readEntryFile(id.name, 'message');
    if (message) emit({ type: 'message', id, text: decodeText(message, 'prose') });
  }
}

function merge(incoming: Incoming[], context: Context): Promise<void> {
  const { root, settings } = context;
  const hooks = new Hooks(root, settings);
  return withWorkspace(settings, async (workspace) => {
    for (const each of settings.dryRun ? [] : incoming)
      each.archive = await runPreInstall(each.archive, hooks, workspace);
    let installed: PackageId[] = [];
    // Once the packages are in, one step that fails does not stop the next.
    await attemptAll(
      [
        () =>
          changeRoot(
            changePackages(incoming),
            context,
            () => (installed = incoming.map(({ archive }) => archive.id)),
          ),
        () =>
          attemptAll(installed, ({ name }) =>
            hooks.run('post-install', { name, destination: root.entryDirectory(name) }),
          ),
        async () =>
          installed.length &&
          (await hooks.run('end-install', { destination: root.directory.replace(/^\/$/, '') })),
        () => Promise.resolve(showMessages(installed, context)),
      ],
      (step) => step(),
    );
  });
}

/** Installs a plan that has nothing left to build. Returns the exit status. */
export async function installPlan(
  plan: Plan,
  context: Context,
  { unnamed, requirements = new Map<string, string>() }: InstallOptions = {},
): Promise<number> {
  const named = new Set(
    plan.installs.filter(({ id, askedBy }) => !askedBy && !unnamed?.has(id.name)).map(({ id }) => id.name),
  );
  const incoming = archivesOf(plan).map((archive) => ({
    archive,
    named: named.has(archive.id.name),
    requirement: requirements.get(archive.id.name),
  }));
  if (needsRoot(context)) {
    const others = incoming.filter((each) => !each.named).map(({ archive }) => archive.id.name);
    return asRoot(context, [
      'install',
      '--as-dependency',
      others.join(','),
      ...(requirements.size
        ? ['--remember', Array.from(requirements, (pair) => pair.join('@')).join(' ')]
        : []),
      ...incoming.map(({ archive }) => archive.path),
    ]);
  }
  await merge(incoming, context);
  return 0;
}

export async function installTargets(
  targets: (Recipe | PackageArchive)[],
  catalog: Catalog,
  context: Context,
  options: InstallOptions = {},
): Promise<number> {
  // Found out now, and not after hours of building.
  if (needsRoot(context)) findSu(context);
  const plan = await provideArchives(targets, catalog, context, options);
  if (plan.builds.length) {
    printLines(describeInstall(plan, context));
    return 0;
  }
  const broken = [
    ...(await findOutgrown(context.root, archivesOf(plan))),
    ...(await findBreakage(context.root, archivesOf(plan))),
  ];
  for (const { name, library, droppedBy } of new Map(broken.map((each) => [each.name, each])).values()) {
    context.emit({
      type: 'warning',
      message: `${name} needs ${library}, which the new ${droppedBy} lacks; rebuild it with \`cpt bi ${name}\``,
    });
  }
  const requirements = new Map(options.requirements);
  for (const target of targets)
    if ('requirement' in target && target.requirement) requirements.set(target.id.name, target.requirement);
  return installPlan(plan, context, { ...options, requirements });
}
