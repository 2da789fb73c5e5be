// The graph of a whole tree. Unlike a plan for one root it may hold several versions of a name, and a
// package that is broken is a node that fails, not an error that stops the rest.
import { postOrder } from '../model/graph.ts';
import { type BuiltPackage, type PackageId, type Recipe, runsTests } from '../model/recipe.ts';
import { formatSpec, satisfies } from '../model/spec.ts';
import { isStray } from '../repo/repositories.ts';
import { CptError, unlessBug } from '../system/errors.ts';
import type { PlanInputs } from './node.ts';

export interface BulkNode {
  id: PackageId;
  /** Absent if it could not be read. */
  recipe?: Recipe;
  /** Why it cannot be built. */
  problem?: CptError;
  needs: BulkNode[];
  /** Dependencies that no repository has, but the root does. */
  installed: BuiltPackage[];
}

type Tree = Pick<PlanInputs, 'catalog' | 'provided' | 'tests' | 'installed'>;

export class BulkGraph {
  private readonly tree: Tree;
  private readonly nodes = new Map<Recipe, BulkNode>();

  constructor(tree: Tree) {
    this.tree = tree;
  }

  nodeOf(recipe: Recipe): BulkNode {
    const node = this.nodes.get(recipe) ?? { id: recipe.id, recipe, needs: [], installed: [] };
    this.nodes.set(recipe, node);
    return node;
  }

  /** Every version of every source package, unless a better repository has the same; of a prebuilt one, the newest. */
  everything(): BulkNode[] {
    const { catalog } = this.tree;
    const taken = new Set<string>();
    return catalog.repositories.whole().flatMap((repository) =>
      [...new Set(repository.list().map(({ name }) => name))].flatMap((name) => {
        const attempt = (version: string, load: () => BulkNode[]): BulkNode[] => {
          try {
            return load();
          } catch (error) {
            return [
              {
                id: { name, version, release: '1', repository: repository.name },
                problem: unlessBug(error),
                needs: [],
                installed: [],
              },
            ];
          }
        };
        const isSource = ['cpt', 'theory'].includes(repository.format);
        return attempt('', () => {
          // One that has no asset for this machine is not this machine's to stage.
          if (!isSource)
            return [catalog.find({ name, repository: repository.name }) ?? []]
              .flat()
              .map((recipe) => this.nodeOf(recipe));
          return catalog.offered(repository, name).flatMap((candidate) => {
            const key = `${name}#${candidate.version}`;
            if (taken.has(key) || (candidate.defect && isStray(repository, candidate.directory))) return [];
            taken.add(key);
            return attempt(candidate.version, () => {
              if (candidate.defect) throw candidate.defect;
              return [this.nodeOf(catalog.load(candidate))];
            });
          });
        });
      }),
    );
  }

  /** The targets and all that they need, dependencies first. */
  order(targets: BulkNode[]): BulkNode[] {
    return postOrder(targets, {
      edges: (node) => this.resolve(node),
      onCycle(path) {
        const members = path();
        const problem = new CptError(
          'dependency',
          `dependency cycle: ${members.map(({ id }) => id.name).join(' -> ')}`,
        );
        for (const member of members) member.problem ??= problem;
      },
    });
  }

  private resolve(node: BulkNode): BulkNode[] {
    const { catalog, provided, tests } = this.tree;
    const { recipe } = node;
    [node.needs, node.installed] = [[], []];
    for (const { spec, kind } of recipe?.dependencies ?? []) {
      if (!recipe || provided.has(spec.name) || (kind === 'test' && !runsTests(recipe, tests))) continue;
      try {
        const found = catalog.find(spec, recipe.id.repository);
        const installed = found ? undefined : this.tree.installed(spec.name);
        if (found) node.needs.push(this.nodeOf(found));
        else if (installed && satisfies(installed.id, spec)) node.installed.push(installed);
        else throw catalog.notFound(spec);
      } catch (error) {
        node.problem ??= unlessBug(error).about(`${formatSpec(node.id)} needs ${formatSpec(spec)}`);
      }
    }
    return node.needs;
  }
}
