// One bulk run: gives each package its key when its dependencies are there, and builds it if that is new.
import { DIGESTS_FILE } from '../archive/entry.ts';
import { dependencyInput, explainChange, type Inputs, keyOf, portableKeyOf } from '../model/inputs.ts';
import { fullVersion, type PackageArchive, type Recipe } from '../model/recipe.ts';
import { Hooks } from '../phases/hooks.ts';
import { baseSystem } from '../plan/reasons.ts';
import type { BulkNode } from '../plan/tree-graph.ts';
import type { Context } from '../root/context.ts';
import type { FetchedSource, SourceFetcher } from '../sources/fetch.ts';
import { logPath } from '../store/build-log.ts';
import { type BuildRecord, Records } from '../store/records.ts';
import { sha256, sha256File } from '../system/digest.ts';
import { asCptError, CptError } from '../system/errors.ts';
import { throwIfInterrupted } from '../system/processes/interrupt.ts';
import type { Executor } from './executors/executor.ts';
import { isUnpinned, recipeInputs, sharedInputs } from './inputs.ts';
import { Products } from './products.ts';
import type { BulkResult, PackageResult } from './result.ts';
import { runSchedule } from './schedule.ts';
import type { Toolchain } from './toolchain.ts';

const ENDS_THE_RUN = ['sandbox', 'queue', 'usage', 'signature', 'interrupted'];

export class BulkRun {
  private readonly context: Context;
  private readonly nodes: BulkNode[];
  private readonly executor: Executor;
  private readonly records: Records;
  private readonly earlier: Map<BulkNode, BuildRecord | undefined>;
  private readonly toolchain: Toolchain;
  private readonly shared: Inputs;
  private readonly products = new Products();
  private readonly results = new Map<BulkNode, PackageResult>();
  private readonly started = new Date();
  private fetcher: SourceFetcher | undefined;
  private position = 0;

  /** `nodes` are in order. */
  constructor(context: Context, nodes: BulkNode[], executor: Executor, toolchain: Toolchain) {
    const { root, settings } = context;
    this.context = context;
    this.nodes = nodes;
    this.executor = executor;
    this.records = new Records(settings.cache);
    this.earlier = new Map(nodes.map((node) => [node, this.records.read(node.id)]));
    this.toolchain = toolchain;

    const hooks = new Hooks(root, settings).files().map((file) => sha256File(file));
    const base =
      root.directory === '/' || settings.base || !root.base().size
        ? []
        : baseSystem(root.base(), root.entries());
    const others = {
      'a hook': hooks.join(),
      'the base system': sha256(Array.from(base, (name) => this.digestOfInstalled(name)).join()),
    };
    this.shared = sharedInputs(settings, this.toolchain, others);
  }

  async run(parallel: number): Promise<void> {
    const builds = this.nodes.map((node) => ({ id: node.id, seconds: this.earlier.get(node)?.seconds }));
    this.context.emit({ type: 'builds-planned', builds });
    await runSchedule({
      tasks: this.nodes,
      parallel,
      needs: ({ needs, problem }) => (problem ? [] : needs),
      // Seconds where they are known. A package that was never built counts as a short one.
      weight: (node) => Math.max(1, this.earlier.get(node)?.seconds ?? 1),
      run: (node, makeRoom) => this.settle(node, makeRoom),
      skip: (node, cause) => {
        this.position++;
        this.results.set(node, {
          ...this.blank(node),
          status: 'skipped',
          reason: `${cause.id.name} failed`,
          blockedBy: cause.id,
        });
        this.context.emit({ type: 'build-skipped', id: node.id, because: cause.id.name });
      },
    });
  }

  /** What has happened so far. */
  result(): BulkResult {
    const packages = this.nodes.map(
      (node) => this.results.get(node) ?? { ...this.blank(node), reason: 'the run ended first' },
    );
    return { started: this.started.toISOString(), seconds: this.now(), packages };
  }

  private now(): number {
    return (Date.now() - this.started.getTime()) / 1000;
  }

  private blank({ id }: BulkNode): PackageResult {
    return { id, status: 'skipped', reason: '', start: this.now(), seconds: 0 };
  }

  private async settle(node: BulkNode, makeRoom: () => void): Promise<boolean> {
    const result = this.blank(node);
    try {
      if (node.problem || !node.recipe)
        throw node.problem ?? new CptError('not-found', `${node.id.name} has no recipe`);
      await this.provide(node, node.recipe, result, makeRoom);
    } catch (thrown) {
      throwIfInterrupted();
      const error = asCptError(thrown);
      if (!error || ENDS_THE_RUN.includes(error.code)) throw thrown;
      Object.assign(result, {
        status: 'failed',
        reason: error.message,
        error,
        seconds: this.now() - result.start,
      });
      this.context.emit({ type: 'build-failed', id: node.id });
    }
    if (result.status === 'cached') this.context.emit({ type: 'build-cached', id: node.id });
    if (!result.log) this.position++;
    this.results.set(node, result);
    return result.status !== 'failed';
  }

  private async provide(
    node: BulkNode,
    recipe: Recipe,
    result: PackageResult,
    makeRoom: () => void,
  ): Promise<void> {
    const { settings, emit } = this.context;
    const { id } = node;
    // In a dry run, what a dependency will be built to is not known.
    const pending = node.needs.find((need) => !this.products.digestOf(need));
    if (pending)
      return void Object.assign(result, {
        status: 'built',
        reason: `if the files of ${pending.id.name} change`,
      });

    const isLoose = recipe.sources('required').some((source) => isUnpinned(source, recipe));
    const early = isLoose ? await this.fetch(recipe) : undefined;
    const inputs = this.inputsOf(node, recipe, early ?? []);
    const key = (result.key = keyOf(inputs));
    const record = this.earlier.get(node);
    const isSame = record && keyOf(record.inputs) === key;
    const cached = isSame && this.records.archiveOf(id, record);
    if (cached) {
      Object.assign(result, { status: 'cached', reason: 'nothing changed' });
      return this.products.add(node, cached, record.content);
    }

    const published = await this.fetchPublished(recipe, inputs);
    if (published) {
      Object.assign(result, { status: 'cached', reason: 'from the binary cache' });
      const { content } = await this.records.write(published, inputs, record?.seconds ?? 0);
      return this.products.add(node, published, content);
    }

    const reason = !record
      ? 'not built before'
      : isSame
        ? 'its archive is gone or was replaced'
        : explainChange(record.inputs, inputs);
    Object.assign(result, { status: 'built', reason });
    if (settings.dryRun) return;
    const onStart = (): void => {
      Object.assign(result, { start: this.now(), log: logPath(id, settings) });
      emit({
        type: 'build-started',
        id,
        position: ++this.position,
        total: this.nodes.length,
        reason,
        prebuilt: recipe.prebuilt,
      });
    };
    const sources = early ?? (await this.fetch(recipe));
    const archive = await this.executor.build(
      { recipe, sources, dependencies: this.products.dependenciesOf(node), onStart, onPacking: makeRoom },
      key,
    );
    result.seconds = this.now() - result.start;
    emit({ type: 'build-finished', id, archive: archive.path, seconds: result.seconds });
    const { content } = await this.records.write(archive, inputs, result.seconds);
    this.products.add(node, archive, content);
  }

  private inputsOf(node: BulkNode, recipe: Recipe, fetched: FetchedSource[]): Inputs {
    const own = recipeInputs(
      recipe,
      this.context.settings,
      fetched.filter(({ source }) => isUnpinned(source, recipe)),
    );
    const inputs = recipe.prebuilt ? own : { ...this.shared, ...own };
    for (const need of node.needs) inputs[dependencyInput(need.id.name)] = this.products.digestOf(need) ?? '';
    for (const { id } of node.installed) inputs[dependencyInput(id.name)] = this.digestOfInstalled(id.name);
    return inputs;
  }

  private digestOfInstalled(name: string): string {
    const { root } = this.context;
    const id = root.idOf(name);
    const lines = String(root.readEntryFile(name, DIGESTS_FILE) ?? (id && fullVersion(id)));
    return sha256(lines.replace(/^.* \/var\/db\/cpt\/installed\/.*\n/gm, ''));
  }

  private async fetch(recipe: Recipe): Promise<FetchedSource[]> {
    const { settings, emit } = this.context;
    const { SourceFetcher } = await import('../sources/fetch.ts');
    let fetched: FetchedSource[] = [];
    this.fetcher ??= new SourceFetcher(settings, emit);
    await this.fetcher
      .forEach([recipe], 'required', (_, sources) => void (fetched = sources))
      .catch((error: unknown) => {
        throw error instanceof AggregateError ? error.errors[0] : error;
      });
    return fetched;
  }

  private async fetchPublished(recipe: Recipe, inputs: Inputs): Promise<PackageArchive | undefined> {
    if (!this.context.settings.binaryCache) return undefined;
    const cache = await (await import('../store/binary-cache/client.ts')).openBinaryCache(this.context);
    return cache?.fetchFor(
      recipe,
      this.toolchain.hasCompiler ? { key: keyOf(inputs) } : { portableKey: portableKeyOf(inputs) },
    );
  }
}
