// A compiler may need itself. What is installed stands in for one member of such a cycle.
import { postOrder } from '../model/graph.ts';

export interface CyclicGraph<T> {
  edges(node: T): T[];
  /** Built packages may need each other: one transaction installs them together. */
  needsBuild(node: T): boolean;
  /** Replaces the edge by one to the installed version, and returns whether there is one. */
  cut(from: T, to: T): boolean;
  /** `path` starts and ends with the same node. */
  onUnbroken(path: T[]): void;
}

/** Everything reachable from `starts`, dependencies first. */
export function orderBreakingCycles<T>(starts: T[], graph: CyclicGraph<T>): T[] {
  for (;;) {
    const unbroken: T[][] = [];
    let wasCut = false;
    const onCycle = (path: () => T[]): void => {
      const members = path();
      const steps = members.slice(1).map((to, index) => ({ from: members[index] ?? to, to }));
      const isWhole = !wasCut || steps.every(({ from, to }) => graph.edges(from).includes(to));
      if (!isWhole || !members.some((member) => graph.needsBuild(member))) return;
      if (steps.findLast(({ from, to }) => graph.cut(from, to))) wasCut = true;
      else unbroken.push(members);
    };
    const order = postOrder(starts, { edges: (node) => graph.edges(node), onCycle });
    if (wasCut) continue;
    for (const path of unbroken) graph.onUnbroken(path);
    return order;
  }
}
