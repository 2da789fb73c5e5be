// A shell in the sandbox, for `cpt shell` and `cpt chbuild`.
import { isatty } from 'node:tty';
import type { PackageArchive, Recipe } from '../model/recipe.ts';
import { type BuildContext, withBuildContext } from '../phases/build-context.ts';
import { BuildDirectory } from '../phases/build-directory.ts';
import { callerEnvironment, inherited } from '../phases/environment.ts';
import { PhaseRunner } from '../phases/phase-runner.ts';
import { writeQueryTools } from '../phases/query-tools.ts';
import type { Context } from '../root/context.ts';
import type { Job } from '../sandbox/job.ts';
import type { Dependency } from '../sandbox/layers/unpacked-packages.ts';
import { SourceFetcher } from '../sources/fetch.ts';
import { findFailedBuild } from '../store/failed-builds.ts';
import { writeFile } from '../system/files.ts';
import { libexec } from '../system/installation.ts';
import { quote } from '../system/processes/quoting.ts';

/** Runs `command`, or else what the user types or pipes in. */
function enter(
  { sandbox }: BuildContext,
  tree: BuildDirectory,
  job: Omit<Job, 'command'>,
  prompt: string,
  command?: string,
): Promise<number> {
  const startup = tree.inside(`${tree.input}/startup`);
  const typed = command === undefined && isatty(0);
  return sandbox.run({
    ...job,
    interactive: true,
    environment: {
      ...job.environment,
      ...inherited(['TERM']),
      ...(typed && { ENV: startup, PS1: `(${prompt}) # ` }),
    },
    command: typed
      ? ['/bin/sh', '-i']
      : ['/bin/sh', '-c', `. ${quote(startup)}\n${command ?? 'eval "$(cat)"'}`],
  });
}

/** Enters the package's failed build, or else a new one whose sources are unpacked and prepared. */
export function buildShell(
  context: Context,
  recipe: Recipe,
  dependencies: Dependency[],
  command?: string,
): Promise<number> {
  return withBuildContext(context, async (context) => {
    const { settings, emit, workspace } = context;
    const { name } = recipe.id;
    await context.sandbox.check();
    const failed = findFailedBuild(recipe.id, settings);
    const layers = await context.layers.prepare(dependencies, workspace.directory('layers'));
    const runner = new PhaseRunner(context, {
      recipe,
      variables: { ...callerEnvironment(settings), ...settings.variablesOf(name) },
      layers,
      scratch: failed ?? workspace.directory(name),
    });
    if (!failed)
      await new SourceFetcher(settings, emit).forEach([recipe], 'required', (_, sources) =>
        runner.prepare(sources),
      );

    emit({
      type: 'notice',
      message: `${name}: a shell in ${failed ? 'the failed build' : 'the prepared sources'}; the phases are functions`,
    });
    writeFile(`${runner.tree.input}/startup`, libexec('shell.sh'));
    return enter(context, runner.tree, runner.job(), name.replace(/[^\w.+-]/g, '?'), command);
  });
}

/** Enters a sandbox that has the packages, and that is thrown away afterwards. */
export function scratchShell(
  context: Context,
  packages: PackageArchive[],
  command?: string,
): Promise<number> {
  return withBuildContext(context, async (context) => {
    const { sandbox, workspace, settings } = context;
    await sandbox.check();
    const scratch = workspace.directory('chbuild');
    const layers = await context.layers.prepare(packages, scratch);
    const tree = new BuildDirectory(scratch, 'chbuild', sandbox);
    tree.create();
    tree.supplyInput(undefined, '');
    writeFile(`${tree.input}/startup`, '');
    writeQueryTools(tree.input, layers.queried, context.provided, layers.packages);
    await context.hooks.run('pre-chroot', { destination: tree.work });
    tree.reclaim();

    const base = callerEnvironment(settings);
    const environment = {
      ...base,
      HOME: tree.inside(tree.work),
      PATH: `${tree.inside(tree.input)}/bin:${base.PATH}`,
    };
    const job = {
      environment,
      directory: environment.HOME,
      layers: layers.trees,
      mounts: tree.mounts,
      onOutput: () => undefined,
    };
    return enter(context, tree, job, 'chbuild', command);
  });
}
