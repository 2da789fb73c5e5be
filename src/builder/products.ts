// The packages that a run has so far, and what each brings along when a build depends on it.
import { postOrder } from '../model/graph.ts';
import { dependencyInput } from '../model/inputs.ts';
import type { BuiltPackage, PackageArchive } from '../model/recipe.ts';
import { formatSpec, satisfies } from '../model/spec.ts';
import type { BuildNode } from '../plan/build-graph.ts';
import type { Context } from '../root/context.ts';
import { Root } from '../root/database/root.ts';
import { withContent } from '../store/archives.ts';
import { sha256 } from '../system/digest.ts';
import { CptError } from '../system/errors.ts';
import { digestOfInstalled } from './inputs.ts';

/** An archive or an installed package. */
export type Product = (BuiltPackage | PackageArchive) & { content: string };

export class Products {
  private readonly products = new Map<BuildNode, Product>();
  /** What each needs to run. */
  private readonly runtime = new Map<BuildNode, BuildNode[]>();
  private readonly digests = new Map<BuildNode, string>();
  private readonly counted = new Map<BuildNode, BuildNode[]>();

  get(node: BuildNode): Product | undefined {
    return this.products.get(node);
  }

  /** A library that it turned out to link against may be a dependency's dependency. */
  add(node: BuildNode, product: Product): void {
    const find = (name: string): BuildNode | undefined =>
      node.needs.find(({ id }) => id.name === name) ??
      this.closureOf(node.needs).find(({ id }) => id.name === name);
    this.runtime.set(
      node,
      node.present ? node.needs : [...new Set(product.requires.flatMap(({ name }) => find(name) ?? []))],
    );
    this.products.set(node, product);
  }

  /** For an installed package of which no more than this digest is known. */
  addOpaque(node: BuildNode, product: Product): void {
    this.add(node, product);
    this.digests.set(node, product.content);
  }

  /** Of its files and those of all that it needs to run. Undefined until it is there. */
  digestOf(node: BuildNode): string | undefined {
    const edges = (each: BuildNode): BuildNode[] =>
      this.digests.has(each) ? [] : (this.runtime.get(each) ?? []);
    for (const each of postOrder([node], { edges })) {
      const product = this.products.get(each);
      if (!product || this.digests.has(each)) continue;
      const needs = this.count(each, product).map((need) => this.digests.get(need));
      this.digests.set(each, sha256([product.content, ...needs.sort()].join()));
    }
    return this.digests.get(node);
  }

  /** One version of each name, which must be one that all who ask for it accept. An archive lies over what is installed. */
  dependenciesOf(node: BuildNode, overlay: BuildNode[] = []): Product[] {
    const closure = this.closureOf([...overlay, ...node.needs]).filter(
      (each) => each !== node && each.present?.from !== 'base',
    );
    const all = closure.flatMap((need) => this.products.get(need) ?? []);
    const [installed, archives] = [
      all.filter((each) => !('path' in each)),
      all.filter((each) => 'path' in each),
    ];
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

  private closureOf(needs: BuildNode[], edges = this.runtime): BuildNode[] {
    return postOrder(needs, { edges: (node) => edges.get(node) ?? [] });
  }

  /** A library that it happened to find in the root does not count, or bulk and install would not agree. */
  private count(node: BuildNode, { inputs }: Product): BuildNode[] {
    const runtime = this.runtime.get(node) ?? [];
    const declared = runtime.filter(({ id }) => !inputs || dependencyInput(id.name) in inputs);
    const reached = declared.length < runtime.length && new Set(this.closureOf(declared, this.counted));
    const counted = reached ? runtime.filter((need) => reached.has(need)) : runtime;
    this.counted.set(node, counted);
    return counted;
  }
}

/** Adds the archives and installed packages among the nodes. */
export async function addPresent(
  nodes: BuildNode[],
  products: Products,
  { root, settings }: Context,
): Promise<void> {
  for (const node of nodes) {
    const { present } = node;
    if (present?.from === 'archive') products.add(node, await withContent(present.archive));
    else if (present?.installed.content)
      products.add(node, { ...present.installed, content: present.installed.content });
    else if (present) {
      const database = present.from === 'base' ? new Root(settings.base ?? '/') : root;
      products.addOpaque(node, { ...present.installed, content: digestOfInstalled(database, node.id.name) });
    }
  }
}
