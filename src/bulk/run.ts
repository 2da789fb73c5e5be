// One bulk run: gives each package its key when its dependencies are there, and builds it if that is new.
import { DIGESTS_FILE } from '../archive/entry.ts';
import { callerEnvironment } from '../build/environment.ts';
import { Hooks } from '../build/hooks.ts';
import type { Dependency } from '../build/layers.ts';
import { logPath } from '../build/log.ts';
import type { Surroundings } from '../build/site.ts';
import { sha256, sha256File } from '../core/digest.ts';
import { asCptError, CptError } from '../core/errors.ts';
import { postOrder } from '../core/graph.ts';
import { interrupt } from '../core/interrupt.ts';
import { type BuiltPackage, fullVersion, type PackageArchive, type Recipe } from '../core/recipe.ts';
import { formatSpec, satisfies } from '../core/spec.ts';
import { baseSystem } from '../plan/reasons.ts';
import { runSchedule } from '../plan/schedule.ts';
import type { FetchedSource, SourceFetcher } from '../sources/fetch.ts';
import type { BuildExecutor } from './executor.ts';
import type { BulkNode } from './graph.ts';
import {
  explainChange,
  type Inputs,
  isUnpinned,
  keyOf,
  portableKeyOf,
  recipeInputs,
  sharedInputs,
} from './inputs.ts';
import { type BuildRecord, Records } from './records.ts';
import type { BulkResult, PackageResult } from './result.ts';
import { identifyToolchain, type Toolchain } from './toolchain.ts';

/** A package that is there now. */
interface Product {
  archive: PackageArchive;
  /** What it needs to run. */
  needs: BulkNode[];
  /** A digest of its files and of theirs. */
  closure: string;
}

const ENDS_THE_RUN = ['sandbox', 'queue', 'usage', 'signature', 'interrupted'];

export class BulkRun {
  private readonly surroundings: Surroundings;
  private readonly nodes: BulkNode[];
  private readonly executor: BuildExecutor;
  private readonly records: Records;
  private readonly earlier: Map<BulkNode, BuildRecord | undefined>;
  private readonly toolchain: Toolchain;
  private readonly shared: Inputs;
  private readonly products = new Map<BulkNode, Product>();
  private readonly results = new Map<BulkNode, PackageResult>();
  private readonly started = new Date();
  private fetcher: SourceFetcher | undefined;
  private position = 0;

  /** `nodes` are in order. */
  constructor(surroundings: Surroundings, nodes: BulkNode[], executor: BuildExecutor) {
    const { root, settings } = surroundings;
    this.surroundings = surroundings;
    this.nodes = nodes;
    this.executor = executor;
    this.records = new Records(settings.cache);
    this.earlier = new Map(nodes.map((node) => [node, this.records.read(node.id)]));
    this.toolchain = identifyToolchain(settings.base ?? '/', callerEnvironment(settings));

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
    await runSchedule({
      tasks: this.nodes,
      parallel,
      needs: ({ needs, problem }) => (problem ? [] : needs),
      // Seconds where they are known. A package that was never built counts as a short one.
      weight: (node) => Math.max(1, this.earlier.get(node)?.seconds ?? 1),
      run: (node) => this.settle(node),
      skip: (node, cause) => {
        this.position++;
        this.results.set(node, {
          ...this.blank(node),
          status: 'skipped',
          reason: `${cause.id.name} failed`,
          blockedBy: cause.id,
        });
        this.surroundings.emit({ type: 'build-skipped', id: node.id, because: cause.id.name });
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

  private async settle(node: BulkNode): Promise<boolean> {
    const result = this.blank(node);
    try {
      if (node.problem || !node.recipe)
        throw node.problem ?? new CptError('not-found', `${node.id.name} has no recipe`);
      await this.provide(node, node.recipe, result);
    } catch (thrown) {
      interrupt.throwIfAborted();
      const error = asCptError(thrown);
      if (!error || ENDS_THE_RUN.includes(error.code)) throw thrown;
      Object.assign(result, {
        status: 'failed',
        reason: error.message,
        error,
        seconds: this.now() - result.start,
      });
      this.surroundings.emit({ type: 'build-failed', id: node.id });
    }
    if (!result.log) this.position++;
    this.results.set(node, result);
    return result.status !== 'failed';
  }

  private async provide(node: BulkNode, recipe: Recipe, result: PackageResult): Promise<void> {
    const { settings, emit } = this.surroundings;
    const { id } = node;
    // In a dry run, what a dependency will be built to is not known.
    const pending = node.needs.find((need) => !this.products.has(need));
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
      return this.keep(node, cached, record);
    }

    const published = await this.fetchPublished(recipe, inputs);
    if (published) {
      Object.assign(result, { status: 'cached', reason: 'from the binary cache' });
      return this.keep(node, published, await this.records.write(published, inputs, record?.seconds ?? 0));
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
      { recipe, sources, dependencies: this.dependenciesOf(node), onStart },
      key,
    );
    result.seconds = this.now() - result.start;
    emit({ type: 'build-finished', id, archive: archive.path, seconds: result.seconds });
    this.keep(node, archive, await this.records.write(archive, inputs, result.seconds));
  }

  private inputsOf(node: BulkNode, recipe: Recipe, fetched: FetchedSource[]): Inputs {
    const own = recipeInputs(
      recipe,
      this.surroundings.settings,
      fetched.filter(({ source }) => isUnpinned(source, recipe)),
    );
    const inputs = recipe.prebuilt ? own : { ...this.shared, ...own };
    for (const need of node.needs)
      inputs[`the dependency ${need.id.name}`] = this.products.get(need)?.closure ?? '';
    for (const { id } of node.installed)
      inputs[`the dependency ${id.name}`] = this.digestOfInstalled(id.name);
    return inputs;
  }

  private digestOfInstalled(name: string): string {
    const { root } = this.surroundings;
    const id = root.idOf(name);
    const lines = String(root.readEntryFile(name, DIGESTS_FILE) ?? (id && fullVersion(id)));
    return sha256(lines.replace(/^.* \/var\/db\/cpt\/installed\/.*\n/gm, ''));
  }

  /** A library that it turned out to link against may be a dependency's dependency. */
  private keep(node: BulkNode, archive: PackageArchive, { content }: BuildRecord): void {
    const find = (name: string): BulkNode | undefined =>
      node.needs.find(({ id }) => id.name === name) ??
      this.closureOf(node.needs).find(({ id }) => id.name === name);
    const needs = [...new Set(archive.requires.flatMap(({ name }) => find(name) ?? []))];
    const closure = sha256([content, ...needs.map((need) => this.products.get(need)?.closure).sort()].join());
    this.products.set(node, { archive, needs, closure });
  }

  private closureOf(needs: BulkNode[]): BulkNode[] {
    return postOrder(needs, { edges: (node) => this.products.get(node)?.needs ?? [] });
  }

  /** One version of each name, which must be one that all who ask for it accept. */
  private dependenciesOf(node: BulkNode): Dependency[] {
    const closure = this.closureOf(node.needs);
    const archives = closure.flatMap((need) => this.products.get(need)?.archive ?? []);
    const installed = [node, ...closure].flatMap((each): BuiltPackage[] => each.installed);
    if (new Set(archives.map(({ id }) => id.name)).size === archives.length)
      return [...installed, ...archives];

    const asked = [
      ...(node.recipe?.dependencies.map(({ spec }) => spec) ?? []),
      ...archives.flatMap(({ requires }) => requires),
    ];
    const accepted = archives.filter(({ id }) =>
      asked.every((spec) => spec.name !== id.name || satisfies(id, spec)),
    );
    const lost = archives.find(({ id }) => !accepted.some((other) => other.id.name === id.name));
    if (!lost) return [...installed, ...accepted];
    throw new CptError('dependency', `${formatSpec(node.id)}: conflicting dependencies on ${lost.id.name}`, {
      details: asked.filter(({ name }) => name === lost.id.name).map(formatSpec),
    });
  }

  private async fetch(recipe: Recipe): Promise<FetchedSource[]> {
    const { settings, emit } = this.surroundings;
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
    if (!this.surroundings.settings.binaryCache) return undefined;
    const cache = await (await import('./binary-cache/client.ts')).openBinaryCache(this.surroundings);
    return cache?.fetchFor(
      recipe,
      this.toolchain.hasCompiler ? { key: keyOf(inputs) } : { portableKey: portableKeyOf(inputs) },
    );
  }
}
