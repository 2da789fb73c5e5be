// Runs tasks side by side along their graph. It knows nothing of where or how a task is carried out.
import { interrupt } from '../core/interrupt.ts';

export interface Schedule<T> {
  /** Each after those that it needs. */
  tasks: T[];
  /** Needs that are not among the tasks count as met. */
  needs(task: T): T[];
  /** How long it is expected to take, in any unit. */
  weight?(task: T): number;
  parallel: number;
  /** Returns whether it worked. Throwing ends the whole run, once the running tasks have ended. */
  run(task: T): Promise<boolean>;
  /** `cause` is the task that failed. */
  skip(task: T, cause: T): void;
}

interface State<T> {
  task: T;
  waitingFor: number;
  dependents: State<T>[];
  /** The weight of the longest chain that starts here. */
  chain: number;
  skipped: boolean;
}

function link<T>(schedule: Schedule<T>): State<T>[] {
  const states = new Map<T, State<T>>();
  for (const task of schedule.tasks) {
    const needed = [...new Set(schedule.needs(task))].flatMap((need) => states.get(need) ?? []);
    const state: State<T> = { task, waitingFor: needed.length, dependents: [], chain: 0, skipped: false };
    for (const need of needed) need.dependents.push(state);
    states.set(task, state);
  }
  const all = [...states.values()];
  for (const state of all.toReversed()) {
    state.chain =
      (schedule.weight?.(state.task) ?? 1) +
      state.dependents.reduce((most, { chain }) => Math.max(most, chain), 0);
  }
  return all;
}

/** Of the tasks that are ready, the one with the longest chain behind it goes first. */
export async function runSchedule<T>(schedule: Schedule<T>): Promise<void> {
  const ready = link(schedule)
    .filter(({ waitingFor }) => waitingFor === 0)
    .sort((a, b) => b.chain - a.chain);
  const running = new Set<Promise<void>>();
  const errors: unknown[] = [];

  const finish = (state: State<T>, worked: boolean): void => {
    const affected = [...state.dependents];
    for (const dependent of affected) {
      if (dependent.skipped) continue;
      if (!worked) {
        dependent.skipped = true;
        schedule.skip(dependent.task, state.task);
        affected.push(...dependent.dependents);
      } else if (--dependent.waitingFor === 0) {
        ready.splice(ready.findLastIndex(({ chain }) => chain >= dependent.chain) + 1, 0, dependent);
      }
    }
  };

  for (;;) {
    for (
      let next;
      running.size < schedule.parallel && !errors.length && !interrupt.aborted && (next = ready.shift());
    ) {
      const state = next;
      const job: Promise<void> = schedule
        .run(state.task)
        .then((worked) => finish(state, worked))
        .catch((error: unknown) => void errors.push(error))
        .finally(() => running.delete(job));
      running.add(job);
    }
    if (running.size === 0) break;
    await Promise.race(running);
  }
  interrupt.throwIfAborted();
  if (errors.length) throw errors[0];
}
