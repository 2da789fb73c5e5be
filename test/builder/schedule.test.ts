import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { runSchedule } from '../../src/builder/schedule.ts';

test('the longest chain goes first, and no more run at once than allowed', async () => {
  const needs = { short: [], other: [], long: [], middle: ['long'], end: ['middle'] };
  const started = [];
  let [running, most] = [0, 0];
  const run = async (task) => {
    started.push(task);
    most = Math.max(most, ++running);
    await Promise.resolve();
    running--;
    return true;
  };
  await runSchedule({ tasks: Object.keys(needs), needs: (task) => needs[task], parallel: 2, run, skip() {} });
  expect([started[0], started.length, most]).toEqual(['long', 5, 2]);
});

test.each([
  [2, { a: [], b: [], c: [], d: [], e: [] }, ['a', 'b', 'c']],
  [1, { a: [], b: [] }, ['a']],
  // The places of a and b are kept for the chain behind them.
  [2, { a: [], b: [], idle: [], middle: ['a', 'b'], end: ['middle'] }, ['a', 'b']],
])('with %i at a time, tasks of %j that make room let %j start', async (parallel, needs, expected) => {
  const started = [];
  let open;
  const gate = new Promise((resolve) => (open = resolve));
  const run = async (task, makeRoom) => {
    started.push(task);
    await setImmediate();
    makeRoom();
    return gate;
  };
  const tasks = Object.keys(needs);
  const done = runSchedule({ tasks, needs: (task) => needs[task], parallel, run, skip() {} });
  for (let turn = 0; turn < tasks.length; turn++) await setImmediate();
  expect(started).toEqual(expected);
  open(true);
  await done;
  expect(started.toSorted()).toEqual(tasks.toSorted());
});
