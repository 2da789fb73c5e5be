// A shell in the sandbox, for `cpt shell` and `cpt chbuild`.
import fs from 'node:fs';
import { isatty } from 'node:tty';
import { libexec } from '../core/installation.ts';
import type { PackageArchive, Recipe } from '../core/recipe.ts';
import { quote } from '../core/shell.ts';
import { SourceFetcher } from '../sources/fetch.ts';
import { BuildTree } from './build-tree.ts';
import { buildEnvironment, inherited } from './environment.ts';
import { findFailedBuild } from './failed-builds.ts';
import { PhaseRunner } from './phase-runner.ts';
import { writeQueryTools } from './query-tools.ts';
import type { Job } from './sandbox/job.ts';
import { type Site, type Surroundings, withSite } from './site.ts';
import type { Dependency } from './unpacked-packages.ts';

/** Runs `command`, or else what the user types or pipes in. */
function enter(
  { executor }: Site,
  tree: BuildTree,
  job: Omit<Job, 'command'>,
  prompt: string,
  command?: string,
): Promise<number> {
  const startup = tree.inside(`${tree.input}/startup`);
  const typed = command === undefined && isatty(0);
  return executor.run({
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
  surroundings: Surroundings,
  recipe: Recipe,
  dependencies: Dependency[],
  command?: string,
): Promise<number> {
  return withSite(surroundings, async (site) => {
    const { settings, emit, workspace } = site;
    const { name } = recipe.id;
    await site.executor.check();
    const failed = findFailedBuild(recipe.id, settings);
    const layers = await site.layers.prepare(dependencies, workspace.directory('layers'));
    const runner = new PhaseRunner(site, { recipe, layers, scratch: failed ?? workspace.directory(name) });
    if (!failed)
      await new SourceFetcher(settings, emit).forEach([recipe], 'required', (_, sources) =>
        runner.prepare(sources),
      );

    emit({
      type: 'notice',
      message: `${name}: a shell in ${failed ? 'the failed build' : 'the prepared sources'}; the phases are functions`,
    });
    fs.writeFileSync(`${runner.tree.input}/startup`, libexec('shell.sh'));
    return enter(site, runner.tree, runner.job(), name.replace(/[^\w.+-]/g, '?'), command);
  });
}

/** Enters a sandbox that has the packages, and that is thrown away afterwards. */
export function scratchShell(
  surroundings: Surroundings,
  packages: PackageArchive[],
  command?: string,
): Promise<number> {
  return withSite(surroundings, async (site) => {
    const { executor, workspace, settings } = site;
    await executor.check();
    const scratch = workspace.directory('chbuild');
    const layers = await site.layers.prepare(packages, scratch);
    const tree = new BuildTree(scratch, 'chbuild', executor);
    tree.create();
    tree.supplyInput(undefined, '');
    fs.writeFileSync(`${tree.input}/startup`, '');
    writeQueryTools(tree.input, layers.queried, site.provided, layers.packages);
    await site.hooks.run('pre-chroot', { destination: tree.work });
    tree.reclaim();

    const base = buildEnvironment(settings.buildVariables);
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
    return enter(site, tree, job, 'chbuild', command);
  });
}
