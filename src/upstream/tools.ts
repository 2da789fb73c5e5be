import type { Emit } from '../model/events.ts';
import type { Settings } from '../model/settings.ts';
import type { Web } from './web.ts';

/** What asking upstream works with. */
export interface Tools {
  settings: Settings;
  emit: Emit;
  web: Web;
}
