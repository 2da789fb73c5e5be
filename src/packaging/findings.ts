// Runs the checks, and says what they find.
import type { Check, Finished } from './step.ts';

const MAX_NAMED = 10;

export function listForPeople(names: string[], limit = MAX_NAMED): string {
  const rest = names.length - limit;
  return names.slice(0, limit).join(', ') + (rest > 0 ? ` and ${rest} more` : '');
}

/** One line for each check that finds something. */
export function runChecks(checks: Check[], finished: Finished): void {
  for (const check of checks) {
    const found = check.find(finished);
    if (found.length === 0) continue;
    const list = listForPeople(found, check.exhaustive ? found.length : MAX_NAMED);
    finished.emit({ type: 'warning', message: `${finished.name} ${check.describe(list)}` });
  }
}
