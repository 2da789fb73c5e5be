import type { Emit } from '../model/events.ts';
import type { Settings } from '../model/settings.ts';
import { unlessBug } from '../system/errors.ts';
import type { Root } from './database/root.ts';

/** What every stretch of the road works with: a root, the settings, and where its events go. */
export interface Context {
  root: Root;
  settings: Settings;
  emit: Emit;
}

/** Clearing up must hide neither a failure nor a success. The next writer tries again. */
export async function tidy({ emit }: Context, work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    const known = unlessBug(error);
    emit({ type: 'warning', message: `could not clear up: ${known.message}` });
  }
}
