// What all builds of one run share.
import type { Context } from '../root/context.ts';
import { Bubblewrap } from '../sandbox/bubblewrap.ts';
import type { Sandbox } from '../sandbox/job.ts';
import { LayerStore } from '../sandbox/layers/layers.ts';
import { Unconfined } from '../sandbox/unconfined.ts';
import { CptError } from '../system/errors.ts';
import { withWorkspace, type Workspace } from '../system/workspace.ts';
import { Hooks } from './hooks.ts';
import { RootScripts } from './install-scripts.ts';

export interface BuildContext extends Context {
  workspace: Workspace;
  sandbox: Sandbox;
  layers: LayerStore;
  hooks: Hooks;
  provided: ReadonlySet<string>;
}

export function withBuildContext<T>(
  { root, settings, emit }: Context,
  work: (context: BuildContext) => Promise<T>,
): Promise<T> {
  return withWorkspace(settings, async (workspace) => {
    const sandbox = settings.sandbox ? new Bubblewrap(settings, workspace) : new Unconfined(workspace);
    if (!sandbox.confined && (settings.base ?? settings.clean))
      throw new CptError('usage', '--base and --clean need the sandbox');
    const layers = new LayerStore(
      { root, settings, emit },
      sandbox,
      workspace,
      (entry, archive, tree, layers) =>
        new RootScripts(sandbox, workspace, { root: tree, layers, asCaller: false }, emit).run(
          entry,
          { archive },
          'pkg_postmerge',
        ),
    );
    const provided = root.provided(settings.provided);
    return work({
      root,
      settings,
      emit,
      workspace,
      sandbox,
      layers,
      hooks: new Hooks(root, settings),
      provided,
    });
  });
}
