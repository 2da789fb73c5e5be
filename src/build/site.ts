// What all builds of one run share.
import { CptError } from '../core/errors.ts';
import type { Emit } from '../core/events.ts';
import type { Settings } from '../core/settings.ts';
import { withWorkspace, type Workspace } from '../core/workspace.ts';
import type { Root } from '../root/root.ts';
import { Hooks } from './hooks.ts';
import { LayerStore } from './layers.ts';
import { Bubblewrap } from './sandbox/bubblewrap.ts';
import type { Executor } from './sandbox/job.ts';
import { Unconfined } from './sandbox/unconfined.ts';

export interface Surroundings {
  root: Root;
  settings: Settings;
  emit: Emit;
}

export interface Site extends Surroundings {
  workspace: Workspace;
  executor: Executor;
  layers: LayerStore;
  hooks: Hooks;
  provided: ReadonlySet<string>;
}

export function withSite<T>(
  { root, settings, emit }: Surroundings,
  work: (site: Site) => Promise<T>,
): Promise<T> {
  return withWorkspace(settings, async (workspace) => {
    const executor = settings.sandbox ? new Bubblewrap(settings, workspace) : new Unconfined(workspace);
    if (!executor.confined && (settings.base ?? settings.clean))
      throw new CptError('usage', '--base and --clean need the sandbox');
    const layers = new LayerStore({ root, settings, emit }, executor, workspace);
    const provided = root.provided(settings.provided);
    return work({
      root,
      settings,
      emit,
      workspace,
      executor,
      layers,
      hooks: new Hooks(root, settings),
      provided,
    });
  });
}
