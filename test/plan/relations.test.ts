import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CptError } from '../../src/system/errors.ts';
import { World } from '../support/world.ts';
import { catalogOf, explanationOf, plan } from './planner.ts';

const cases = JSON.parse(fs.readFileSync('test/fixtures/solver/relations.json', 'utf8'));

/** `-NAME` is removed, and what is in brackets is built but not installed. */
function describePlan({ nodes, builds, installs, removals }) {
  const steps = nodes.flatMap((node) => {
    const id = `${node.id.name}#${node.id.version}`;
    return installs.includes(node) ? id : builds.includes(node) ? `(${id})` : [];
  });
  return [...removals.map(({ name }) => `-${name}`), ...steps].join(' ');
}

test.each(cases)('$name', async ({ packages, errors, ...request }) => {
  const outcome = await plan(catalogOf(new World().top, packages), request).then(describePlan, explanationOf);
  if (errors) for (const error of errors) expect(outcome).toContain(error);
  else expect(outcome).toBe(request.plan);
});

// The rules once more, on plain data, so that the solver is not its own judge.
const NAMES = [...'abcdef'];
const COMPARE = { '<': (a, b) => a < b, '>=': (a, b) => a >= b, '=': (a, b) => a === b };
const textOf = ({ name, operator, version }) => (operator ? name + operator + version : name);
const answers = (each, { name, operator, version }) =>
  each.name === name
    ? !operator || COMPARE[operator](each.version, version)
    : !operator && each.provides.includes(name);

function faultsOf(root) {
  return root.flatMap((each) => [
    ...each.needs
      .filter((need) => !root.some((other) => answers(other, need)))
      .map((need) => `${each.name} lacks ${textOf(need)}`),
    ...each.conflicts
      .filter((conflict) => root.some((other) => other !== each && answers(other, conflict)))
      .map((conflict) => `${each.name} is with ${textOf(conflict)}`),
  ]);
}

const rarely = (item) =>
  fc.oneof(
    { weight: 2, arbitrary: fc.constant([]) },
    item.map((one) => [one]),
  );
const anyName = fc.constantFrom(...NAMES, 'x', 'y');
const anySpec = fc.record({
  name: anyName,
  operator: fc.constantFrom('', '', '', '', '<', '>=', '='),
  version: fc.constantFrom(1, 2),
});
const anyRecipe = fc.record({
  needs: fc.array(anySpec, { maxLength: 2 }),
  provides: fc.array(anyName, { maxLength: 1 }),
  conflicts: rarely(anySpec),
});
const anyRepository = fc.array(anyRecipe, { minLength: 12, maxLength: 12 }).map((recipes) =>
  recipes.map(({ needs, provides, conflicts }, index) => {
    const name = NAMES[index >> 1];
    return {
      name,
      version: 1 + (index % 2),
      needs: needs.filter((need) => need.name !== name),
      provides: provides.filter((other) => other !== name),
      conflicts: conflicts.filter((conflict) => conflict.name !== name),
    };
  }),
);
const anyStep = fc.record({
  ask: fc.uniqueArray(fc.nat(11), { minLength: 1, maxLength: 2, selector: (index) => index >> 1 }),
  held: rarely(fc.constantFrom(...NAMES)),
  replace: fc.boolean(),
  built: fc.boolean(),
});

test('install after install, a plan meets every constraint, and a refusal explains itself', async () => {
  const w = new World();
  const idOf = ({ name, version }) => `${name}#${version}`;
  const seen = { plans: 0, swaps: 0, providers: 0, refusals: new Set() };
  const samples = fc.sample(fc.tuple(anyRepository, fc.array(anyStep, { minLength: 40, maxLength: 40 })), {
    seed: 13,
    numRuns: Number(process.env.CPT_TEST_RUNS ?? 40),
  });
  for (const [index, [recipes, steps]] of samples.entries()) {
    const files = recipes.map(({ needs, provides, conflicts, ...id }) => [
      idOf(id),
      {
        dependencies: needs.map(textOf).join('\n'),
        provides: provides.join('\n'),
        conflicts: conflicts.map(textOf).join('\n'),
      },
    ]);
    const catalog = catalogOf(w.path(`${index}`), Object.fromEntries(files));
    let root = [];
    for (const step of steps) {
      const targets = step.ask.map((at) => recipes[at]);
      const held = root.filter(({ name }) => step.held.includes(name));
      const request = {
        ...step,
        installed: root.map(idOf),
        ask: targets.map(idOf),
        held: held.map(({ name }) => name),
        answer: 'any',
      };
      const context = JSON.stringify({ request, packages: Object.fromEntries(files) });
      const result = await plan(catalog, request).catch((error) => error);
      if (result instanceof Error) {
        expect(result, `${result.stack}\n${context}`).toBeInstanceOf(CptError);
        expect(result.hint, context).toBeTruthy();
        // It leads back to what was asked for, unless it shows a cycle further down.
        const leadsBack = new RegExp(
          `(^|: )(${targets.map(({ name }) => name).join('|')})(#| ->)|cycle: `,
          'm',
        );
        expect(explanationOf(result), context).toMatch(leadsBack);
        seen.refusals.add(
          /cycle|not found|conflicts with|conflicting|held|not provide/.exec(result.message)?.[0],
        );
        continue;
      }
      const incoming = result.installs.map(({ id }) => recipes.find((each) => idOf(each) === idOf(id)));
      const leaving = [...incoming, ...result.removals].map(({ name }) => name);
      const before = root;
      root = [...root.filter(({ name }) => !leaving.includes(name)), ...incoming];
      // One whose newer recipe has dropped the need is handed on, to be planned again as a target.
      const isStranded = (fault) => result.stranded.some(({ name }) => fault.startsWith(`${name} lacks`));
      expect(
        faultsOf(root).filter((fault) => !isStranded(fault)),
        context,
      ).toEqual([]);
      expect(root, context).toEqual(expect.arrayContaining([...targets, ...held]));
      expect(new Set(leaving).size, context).toBe(leaving.length);
      if (!step.replace) expect(result.removals, context).toEqual([]);
      for (const [position, node] of result.nodes.entries())
        for (const { to } of step.built ? [] : node.edges)
          expect(result.nodes.indexOf(to), context).toBeLessThan(position);
      if (result.stranded.length) root = before;
      seen.plans++;
      seen.swaps += result.removals.length;
      seen.providers += result.nodes.some(({ edges }) => edges.some(({ name, to }) => name !== to.id.name));
    }
  }
  expect(Math.min(seen.plans / 10, seen.swaps, seen.providers)).toBeGreaterThan(20);
  expect([...seen.refusals]).toEqual(
    expect.arrayContaining(['cycle', 'not found', 'conflicts with', 'conflicting', 'held', 'not provide']),
  );
});
