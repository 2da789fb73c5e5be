// One package, from verified sources to an archive.
import fs from 'node:fs';
import { archivePath } from '../archive/cache.ts';
import type { Entry } from '../archive/entry.ts';
import { encodeBytes } from '../core/bytes.ts';
import type { Emit } from '../core/events.ts';
import { lstat } from '../core/files.ts';
import { libexec } from '../core/installation.ts';
import { type Dependency, type PackageArchive, type Recipe, runsTests } from '../core/recipe.ts';
import { recipeDigest } from '../core/recipe-digest.ts';
import type { Settings } from '../core/settings.ts';
import type { FetchedSource } from '../sources/fetch.ts';
import { BuildTree } from './build-tree.ts';
import { type Payload, rescanDestdir, scanDestdir } from './destdir.ts';
import { buildEnvironment, proxyEnvironment } from './environment.ts';
import type { Layers } from './layers.ts';
import type { BuildLog } from './log.ts';
import { pack } from './pack.ts';
import { runPhases } from './phases.ts';
import { writeQueryTools } from './query-tools.ts';
import type { Executor, Job } from './sandbox/job.ts';
import { assembleScript, type Script } from './script.ts';
import { findLibraryOwners } from './shared-libraries.ts';

const FETCH_PHASES = ['pkg_init', 'src_fetch'];
const LATER_PHASES = ['src_unpack', 'src_prepare', 'src_configure', 'src_make', 'src_check', 'src_install'];
/** The earliest time that a zip file can hold. */
const YEAR_1980 = 315_532_800;

export interface BuildRequest {
  recipe: Recipe;
  sources: FetchedSource[];
  layers: Layers;
  provided: ReadonlySet<string>;
  /** An empty directory. */
  scratch: string;
  log: BuildLog;
  executor: Executor;
  settings: Settings;
  emit: Emit;
}

export class PackageBuild {
  private readonly request: BuildRequest;
  private readonly script: Script;
  /** What the recipe and its libraries add to the script. */
  private readonly ownText: string;
  private readonly digest: string;
  private readonly tree: BuildTree;
  private readonly environment: Record<string, string>;

  constructor(request: BuildRequest) {
    const { recipe, executor, layers, settings } = request;
    const { parts, usesDistfiles } = recipe.instructions();
    this.request = request;
    this.digest = recipeDigest(recipe);
    this.script = assembleScript(recipe.id, parts);
    this.ownText = parts.map(({ text }) => text).join('\n');
    this.tree = new BuildTree(request.scratch, recipe, this.script.text, executor);
    if (usesDistfiles) this.tree.supplyDistfiles(request.sources);

    const trees = executor.confined ? ['/'] : layers.databases.map(({ directory }) => directory);
    writeQueryTools(this.tree.input, trees, request.provided);
    const environment = buildEnvironment(settings.buildVariables);
    this.environment = {
      ...environment,
      ...this.tree.variables(),
      ...(runsTests(recipe, settings.tests) && { CPT_TEST: '1' }),
      PATH: `${this.tree.inside(this.tree.input)}/bin:${environment.PATH}`,
    };
  }

  async run(): Promise<PackageArchive> {
    const { recipe, settings, layers, provided } = this.request;
    const { id } = recipe;
    const defined = await this.runAllPhases();
    const payload = scanDestdir(id.name, this.tree.destdir);
    if (settings.strip && !lstat(`${this.tree.work}/nostrip`)) await this.strip(payload);

    const linked = findLibraryOwners(id.name, payload, layers.databases).filter(
      (name) => !provided.has(name),
    );
    const dependencies = [
      ...recipe.dependencies,
      ...linked.map((name): Dependency => ({ spec: { name }, kind: 'runtime' })),
    ];
    const entry: Entry = {
      id,
      // A `make` dependency that turns out to be linked against keeps its version.
      requires: recipe.dependencies
        .filter(({ spec, kind }) => kind === 'runtime' || linked.includes(spec.name))
        .map(({ spec }) => spec)
        .concat(linked.map((name) => ({ name }))),
      recipeDigest: this.digest,
      phases: ['pkg_premerge', 'pkg_postmerge', 'pkg_preremove'].filter((phase) => defined.has(phase)),
    };
    const { compression } = settings;
    const archive = archivePath(settings.cache, id, compression);
    const { recipeCopy: recipeDirectory, destdir } = this.tree;
    const { members } = payload;
    await pack({
      entry,
      dependencies,
      recipeDirectory,
      script: this.script.text,
      destdir,
      members,
      compression,
      archive,
    });
    return { ...entry, path: archive };
  }

  private async runAllPhases(): Promise<Set<string>> {
    const { recipe, settings, sources } = this.request;
    const later = LATER_PHASES.filter((phase) => phase !== 'src_check' || runsTests(recipe, settings.tests));
    // Only the shell can say what a script defines, and it is asked only if the text gives cause.
    const fetchesItself =
      this.ownText.includes('src_fetch') && (await this.runScript(['--probe'])).has('src_fetch');
    if (fetchesItself) await this.runScript([...FETCH_PHASES, '--save-state'], true);

    const unpacksItself =
      /^src_unpack *\(/m.test(this.ownText) && !this.ownText.includes('default_src_unpack');
    const all = [...sources, ...(fetchesItself ? this.tree.fetchedByRecipe() : [])];
    const newest = unpacksItself ? 0 : await this.tree.unpack(all);
    if (!process.env.SOURCE_DATE_EPOCH)
      this.environment.SOURCE_DATE_EPOCH = String(Math.max(newest, YEAR_1980));
    return this.runScript([...(fetchesItself ? ['--load-state'] : FETCH_PHASES), ...later]);
  }

  private job(): Omit<Job, 'command'> {
    const { recipe, layers, log, emit } = this.request;
    return {
      environment: this.environment,
      directory: this.tree.inside(this.tree.work),
      layers: layers.trees,
      mounts: this.tree.mounts,
      onOutput(chunk) {
        log.write(chunk);
        emit({ type: 'build-output', id: recipe.id, chunk });
      },
    };
  }

  private runScript(phases: string[], network = false): Promise<Set<string>> {
    const { recipe, executor, log, emit } = this.request;
    const { id } = recipe;
    return runPhases(executor, {
      ...this.job(),
      ...(network && { network, environment: { ...this.environment, ...proxyEnvironment() } }),
      ...(phases[0] === '--load-state' && { directory: '/' }),
      ...(phases[0] === '--probe' && { onOutput: () => undefined }),
      id,
      phases,
      script: this.script,
      scriptPath: this.tree.inside(`${this.tree.input}/script`),
      failureCode: 'build',
      log: log.path,
      onPhase: (phase) => emit({ type: 'phase-started', id, phase }),
    });
  }

  /** In the sandbox, since strip reads what the build made, and may be a dependency's. */
  private async strip(payload: Payload): Promise<void> {
    const { executor, recipe, emit } = this.request;
    const { tree } = this;
    if (payload.objects.size === 0) return;
    const lists = [true, false].map((linked) => {
      const list = `${tree.input}/strip-${linked ? 'programs' : 'objects'}`;
      const paths = [...payload.objects]
        .filter(([, object]) => object.linked === linked)
        .map(([m]) => `./${m.path}\0`);
      fs.writeFileSync(list, encodeBytes(paths.join('')));
      return tree.inside(list);
    });
    const command = ['/bin/sh', '-c', libexec('strip.sh'), 'sh', ...lists];
    const status = await executor.run({ ...this.job(), command, directory: tree.inside(tree.destdir) });
    if (status !== 0)
      emit({ type: 'warning', message: `${recipe.id.name} is not stripped: strip cannot be run` });
    rescanDestdir(payload, tree.destdir);
  }
}
