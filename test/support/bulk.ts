import fs from 'node:fs';
import { expect } from 'vitest';

/** Runs `cpt bulk` with a report. Returns the result, and each package's line of the report by name. */
export async function bulk(w, ...args) {
  const result = await w.run('bulk', '--report', w.path('report'), ...args);
  expect(fs.existsSync(w.path('report/report.json')), result.stderr).toBe(true);
  const { packages } = JSON.parse(fs.readFileSync(w.path('report/report.json'), 'utf8'));
  const having = (status) => packages.filter((each) => each.status === status);
  return {
    ...result,
    packages: Object.fromEntries(packages.map((each) => [each.name, each])),
    statuses: Object.fromEntries(packages.map(({ name, status }) => [name, status])),
    /** Why each package that was built was. */
    built: Object.fromEntries(having('built').map(({ name, reason }) => [name, reason])),
  };
}

/** A build that installs one file under /usr/share/cpt-test. */
export const installs = (name, text = name) =>
  `mkdir -p "$1/usr/share/cpt-test"; echo "${text}" > "$1/usr/share/cpt-test/${name}"`;
export const LOOK = 'echo $(ls /usr/share/cpt-test 2>/dev/null)';
