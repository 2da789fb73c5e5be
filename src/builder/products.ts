// The packages that a bulk run has so far, and what each brings along when a build depends on it.
import { postOrder } from '../model/graph.ts';
import type { BuiltPackage, PackageArchive } from '../model/recipe.ts';
import { formatSpec, satisfies } from '../model/spec.ts';
import type { BulkNode } from '../plan/tree-graph.ts';
import type { Dependency } from '../sandbox/layers/unpacked-packages.ts';
import { sha256 } from '../system/digest.ts';
import { CptError } from '../system/errors.ts';

interface Product {
  archive: PackageArchive;
  /** What it needs to run. */
  needs: BulkNode[];
  /** A digest of its files and of theirs. */
  closure: string;
}

export class Products {
  private readonly products = new Map<BulkNode, Product>();

  /** Of its files and those of all that it needs to run. Undefined until it is there. */
  digestOf(node: BulkNode): string | undefined {
    return this.products.get(node)?.closure;
  }

  /** A library that it turned out to link against may be a dependency's dependency. */
  add(node: BulkNode, archive: PackageArchive, content: string): void {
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
  dependenciesOf(node: BulkNode): Dependency[] {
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
}
