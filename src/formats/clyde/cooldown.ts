// A release waits some days after the store adds it, so that a bad one can be found and withdrawn first.
import { CptError } from '../../system/errors.ts';
import { plural } from '../../system/text.ts';
import type { Field } from '../yaml/field.ts';

const DEFAULT_DAYS = 7;
const DAY_MS = 86_400_000;

function cooldownDays(): number {
  const text = process.env.CLYDE_COOLDOWN_DAYS;
  if (!text || /^\d+$/.test(text)) return Number(text || DEFAULT_DAYS);
  throw new CptError('usage', `CLYDE_COOLDOWN_DAYS must be a whole number, not ${JSON.stringify(text)}`);
}

export function readTime(field: Field): number {
  const time = /^\d{4}-\d\d-\d\d/.test(field.text()) ? Date.parse(field.text()) : NaN;
  if (!Number.isNaN(time)) return time;
  throw field.error(`${JSON.stringify(field.text())} is not a time`, 'write it as 2025-01-31T12:00:00Z');
}

export function stillCooling(
  name: string,
  version: string,
  addedAt: number | undefined,
): CptError | undefined {
  const days = cooldownDays();
  if (addedAt === undefined || days === 0 || Date.now() - addedAt >= days * DAY_MS) return undefined;
  const reason = `it was added less than ${plural(days, 'day')} ago`;
  return new CptError('not-found', `${name} ${version} is held back by the cooldown: ${reason}`, {
    hint: `to have it now, ask for ${name}#${version}, or set CLYDE_COOLDOWN_DAYS=0`,
  });
}
