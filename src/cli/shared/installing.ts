// The road from recipes and archives into the root.
import type { PackageArchive, PackageId, Recipe } from '../../model/recipe.ts';
import { findBreakage } from '../../packaging/linkage/breakage.ts';
import { Hooks } from '../../phases/hooks.ts';
import { runPreInstall } from '../../phases/pre-install-hook.ts';
import type { Plan } from '../../plan/plans.ts';
import type { Catalog } from '../../repo/catalog.ts';
import { changePackages, type Incoming } from '../../root/transaction/changes.ts';
import { attemptAll } from '../../system/errors.ts';
import { decodeText } from '../../system/text.ts';
import { withWorkspace } from '../../system/workspace.ts';
import type { CommandContext } from '../command.ts';
import { printLines } from '../ui/terminal.ts';
import { asRoot, findSu, needsRoot } from './elevate.ts';
import { archivesOf, describeInstall, provideArchives, type ProvideOptions } from './providing.ts';
import { changeRoot } from './session.ts';

export interface InstallOptions extends ProvideOptions {
  /** The targets that are not to be recorded as asked for by name. */
  unnamed?: ReadonlySet<string>;
  /** By name: version requirements for targets that are archives. A recipe brings its own. */
  requirements?: ReadonlyMap<string, string>;
}

function showMessages(ids: PackageId[], { root, emit }: CommandContext): void {
  for (const id of ids) {
    const message = root.readEntryFile(id.name, 'message');
    if (message) emit({ type: 'message', id, text: decodeText(message, 'prose') });
  }
}

function merge(incoming: Incoming[], context: CommandContext): Promise<void> {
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
  context: CommandContext,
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
  context: CommandContext,
  options: InstallOptions = {},
): Promise<number> {
  // Found out now, and not after hours of building.
  if (needsRoot(context)) findSu(context);
  const plan = await provideArchives(targets, catalog, context, options);
  if (plan.builds.length) {
    printLines(describeInstall(plan, context));
    return 0;
  }
  const broken = [...plan.outgrown, ...(await findBreakage(context.root, archivesOf(plan)))];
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
