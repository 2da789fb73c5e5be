import type { Emit } from '../model/events.ts';
import type { Settings } from '../model/settings.ts';
import type { Root } from './database/root.ts';

/** What every stretch of the road works with: a root, the settings, and where its events go. */
export interface Context {
  root: Root;
  settings: Settings;
  emit: Emit;
}
