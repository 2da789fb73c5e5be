// One walk from the targets down, which gives each request a package.
import { mainOf, memberOf } from '../model/family.ts';
import type { PackageId, Recipe } from '../model/recipe.ts';
import { meets, type Related } from '../model/relations.ts';
import { isBare, satisfies, type Spec } from '../model/spec.ts';
import { notOffered, recipesDeclaring, severalProviders } from '../repo/providers.ts';
import { CptError } from '../system/errors.ts';
import { takeFirst } from '../system/lists.ts';
import { lostProvider, type Request } from './explain.ts';
import {
  dependenciesOf,
  fromRecipe,
  idOf,
  type PlanInputs,
  type PlanNode,
  recipeOf,
  relatedOfSupply,
  type Supply,
} from './node.ts';
import { isOneBuild, splitsBrought, splitsOf } from './splits.ts';

export interface SolveOptions {
  /** Where the package of the request's name comes from. Returns undefined if nothing offers it. */
  supply(request: Request): Promise<Supply | undefined>;
  /** The installed packages that may meet a request for a bare name, that of the very name first. */
  present(request: Request): Related[];
  /** Lets a built package do without a dependency that nothing offers. */
  force?: boolean;
}

/** What earlier attempts have found out. */
export interface Lessons {
  /** What the requests for one name say together, such as the version of one and the repository of another. */
  pins: Map<string, Spec>;
  /** By name: a provider that is needed anyway, and conflicts with the package of that name. */
  rivals: Map<string, string>;
  /** `PROVIDER NAME`, where the version that is chosen no longer provides the name. */
  lapsed: Set<string>;
}

/** A package cannot stand in for what it takes to build it. */
function isBuiltFor({ by }: Request, provider: string): boolean {
  for (let node: PlanNode | undefined = by; node; node = node.askedBy)
    if (node.id.name === provider) return node.supply.from === 'recipe';
  return false;
}

/** By each name that they provide. */
function providersAmong(supplies: Supply[]): Map<string, string[]> {
  const providers = new Map<string, string[]>();
  for (const { id, provides = [] } of supplies.map(relatedOfSupply))
    for (const name of provides) providers.set(name, [...(providers.get(name) ?? []), id.name]);
  return providers;
}

export class Attempt {
  readonly nodes = new Map<string, PlanNode>();
  readonly requests = new Map<string, Request[]>();
  /** Held back, since the next attempt may not need the package that failed. */
  failure: { request: Request; cause: CptError } | undefined;
  private readonly inputs: PlanInputs;
  private readonly options: SolveOptions;
  private readonly lessons: Lessons;
  private readonly targets: Supply[];
  private providingTargets: Map<string, string[]> | undefined;
  private readonly queue: PlanNode[] = [];
  /** Requests for a name that no package has. They wait, since a provider may yet be needed by name. */
  private readonly open: Request[] = [];
  /** Requests for the splits that come with a `make` or `test` dependency. */
  private readonly brought: Request[] = [];
  private readonly splitsOfTargets: Map<string, Recipe>;

  constructor(targets: Supply[], lessons: Lessons, inputs: PlanInputs, options: SolveOptions) {
    this.targets = targets;
    this.lessons = lessons;
    this.inputs = inputs;
    this.options = options;
    const splits = targets.flatMap((target) => (target.from === 'recipe' ? splitsOf(target.recipe) : []));
    this.splitsOfTargets = new Map(splits.map((split) => [split.id.name, split]));
  }

  async explore(): Promise<this> {
    const { inputs, queue, open } = this;
    for (const target of this.targets) this.add(target);
    while (queue.length + open.length) {
      // An array is also iterated over what is added meanwhile, so this goes breadth first.
      for (const node of queue) {
        for (const { spec, kind } of dependenciesOf(node.supply, inputs)) {
          const meeting = this.ask({ spec, by: node, kind });
          if (meeting) await meeting;
        }
        if (this.brought.length) await this.askForSplits();
      }
      queue.length = 0;
      // A question comes last, since any other step may answer it.
      const request = takeFirst(open, (each) => this.providersOf(each).length < 2) ?? open.shift();
      if (request) await this.meetByProvider(request).catch((cause: unknown) => this.fail(request, cause));
      await this.askForSplits();
    }
    return this;
  }

  /** Most requests are for a package that is chosen already, and a promise for each would double the time. */
  private ask(request: Request): Promise<void> | void {
    const { spec, by } = request;
    const known = this.nodes.get(spec.name);
    // A provided name is ordered like any other if the user builds it too, unless it is its own tool.
    if (this.inputs.provided.has(spec.name) && (!known || known === by)) return;
    const earlier = this.requests.get(spec.name);
    if (earlier) earlier.push(request);
    else this.requests.set(spec.name, [request]);
    const name = this.standIn(request) ?? spec.name;
    if (known && name === spec.name) return this.link(request, known);
    return this.meet(request, name).catch((cause: unknown) => this.fail(request, cause));
  }

  private async askForSplits(): Promise<void> {
    for (const request of this.brought.splice(0)) await this.ask(request);
  }

  /** A package that is made by the build of one that is asked for, or of the one that asks, comes from there. */
  private fromSameBuild({ by, kind }: Request, wanted: Spec): Supply | undefined {
    const recipe = recipeOf(by.supply);
    const sibling = recipe && kind === 'runtime' && memberOf(mainOf(recipe), wanted.name);
    const member = sibling || this.splitsOfTargets.get(wanted.name);
    return member && satisfies(member.id, wanted) ? fromRecipe(member) : undefined;
  }

  private add(supply: Supply, { by, kind, spec }: Partial<Request> = {}): PlanNode {
    const node = { id: idOf(supply), supply, edges: [], askedBy: by, askedAs: kind, askedFor: spec };
    this.nodes.set(node.id.name, node);
    this.queue.push(node);
    return node;
  }

  private link({ by, spec, kind }: Request, to: PlanNode): void {
    by.edges.push({ kind, name: spec.name, to });
    const recipe = kind === 'runtime' ? undefined : recipeOf(by.supply);
    if (!recipe || isOneBuild(recipe, recipeOf(to.supply))) return;
    for (const split of splitsBrought(recipe, spec.name, to.supply, this.inputs))
      this.brought.push({ spec: split, by, kind });
  }

  private fail(request: Request, cause: unknown): void {
    if (!(cause instanceof CptError) || cause.code === 'declined') throw cause;
    this.failure ??= { request, cause };
  }

  private pinned({ spec }: Request): Spec {
    return this.lessons.pins.get(spec.name) ?? spec;
  }

  private hasLapsed({ spec }: Request, provider: string): boolean {
    return this.lessons.lapsed.has(`${provider} ${spec.name}`);
  }

  /** The provider that comes before the package of the very name: one that is asked for, or installed. */
  private standIn(request: Request): string | undefined {
    const { spec } = request;
    const known = this.nodes.get(spec.name);
    if ((known && !known.askedBy) || !isBare(this.pinned(request))) return undefined;
    const present = this.options.present(request);
    const rival = this.lessons.rivals.get(spec.name);
    const targets = (this.providingTargets ??= providersAmong(this.targets)).get(spec.name);
    if (present[0]?.id.name === spec.name || !(present.length || targets || rival)) return undefined;
    const coming = [targets ?? [], rival ?? []].flat().filter((name) => !isBuiltFor(request, name));
    return [...coming, ...present.map(({ id }) => id.name)].find((name) => !this.hasLapsed(request, name));
  }

  /** `name` is the request's own, or that of a provider. */
  private async meet(request: Request, name: string): Promise<void> {
    const { spec } = request;
    const isOwn = name === spec.name;
    const wanted = isOwn ? this.pinned(request) : (this.lessons.pins.get(name) ?? { name });
    const supply =
      this.nodes.get(name)?.supply ??
      this.fromSameBuild(request, wanted) ??
      (await this.options.supply({ ...request, spec: wanted, standsFor: isOwn ? undefined : spec }));
    if (isOwn && !supply) return isBare(wanted) ? void this.open.push(request) : this.giveUp(request);
    if (supply && (isOwn || meets(relatedOfSupply(supply), spec)))
      return this.link(request, this.nodes.get(name) ?? this.add(supply, request));
    this.lessons.lapsed.add(`${name} ${spec.name}`);
    throw lostProvider(spec, name, supply && idOf(supply));
  }

  /** Of those that the plan has already, the first; otherwise all that the repositories offer. */
  private providersOf(request: Request): PackageId[] {
    const { spec } = request;
    const offered = recipesDeclaring('provides', spec.name, this.inputs.catalog).map(({ id }) => id);
    const planned = [...this.nodes.values()]
      .filter(({ supply }) => meets(relatedOfSupply(supply), spec))
      .map(({ id }) => id);
    const isFree = ({ name }: PackageId): boolean => !isBuiltFor(request, name);
    const first = planned.find(isFree);
    const others = offered.filter((id) => isFree(id) && !this.hasLapsed(request, id.name));
    // The cycle that the last of these makes explains itself.
    return first ? [first] : others.length ? others : planned.slice(0, 1);
  }

  private async meetByProvider(request: Request): Promise<void> {
    const { name } = request.spec;
    const providers = this.providersOf(request);
    if (providers.length === 0) return this.giveUp(request);
    const chosen = providers.length > 1 ? await this.inputs.chooseProvider(name, providers) : providers[0];
    if (!chosen) throw severalProviders(name, providers);
    return this.meet(request, chosen.name);
  }

  private giveUp(request: Request): void {
    if (this.options.force && request.by.supply.from === 'archive') return;
    throw notOffered(this.pinned(request), this.inputs.catalog);
  }
}
