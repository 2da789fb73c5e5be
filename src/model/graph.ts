export interface Traversal<T> {
  edges(node: T): Iterable<T>;
  /** Called with the path of each cycle, first node repeated at the end. The closing edge is skipped. */
  onCycle?(path: () => T[]): void;
}

/**
 * Everything reachable from `starts`, each node after those it points to. It keeps its own stack,
 * since a chain of dependencies may be deeper than the call stack.
 */
export function postOrder<T>(starts: Iterable<T>, traversal: Traversal<T>): T[] {
  const order: T[] = [];
  const done = new Set<T>();
  const depthOf = new Map<T, number>();
  const stack: { node: T; rest: Iterator<T> }[] = [];

  const visit = (node: T): void => {
    if (done.has(node)) return;
    const depth = depthOf.get(node);
    if (depth !== undefined) {
      traversal.onCycle?.(() => [...stack.slice(depth).map((frame) => frame.node), node]);
      return;
    }
    depthOf.set(node, stack.length);
    stack.push({ node, rest: traversal.edges(node)[Symbol.iterator]() });
  };

  for (const start of starts) {
    visit(start);
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const next = top.rest.next();
      if (!next.done) {
        visit(next.value);
        continue;
      }
      stack.pop();
      done.add(top.node);
      order.push(top.node);
    }
  }
  return order;
}
