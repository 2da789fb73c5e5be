// What all builds of one run share.
import type { Context } from '../root/context.ts';
import { Bubblewrap } from '../sandbox/bubblewrap.ts';
import type { Sandbox } from '../sandbox/job.ts';
import { LayerStore } from '../sandbox/layers/layers.ts';
import { Unconfined } from '../sandbox/unconfined.ts';
import { CptError } from '../system/errors.ts';
import { withWorkspace, type Workspace } from '../system/workspace.ts';
import { DependencyScripts } from './dependency-scripts.ts';
import { type Hooks, hooksOf } from './hooks.ts';

export interface BuildContext extends Context {
  workspace: Workspace;
  sandbox: Sandbox;
  layers: LayerStore;
  hooks: Hooks;
  provided: ReadonlySet<string>;
}

export function withBuildContext<T>(
  context: Context,
  work: (context: BuildContext) => Promise<T>,
): Promise<T> {
  const { root, settings } = context;
  return withWorkspace(settings, async (workspace) => {
    const sandbox = settings.sandbox ? new Bubblewrap(settings, workspace) : new Unconfined(workspace);
    if (!sandbox.confined && (settings.base ?? settings.clean))
      throw new CptError('usage', '--base and --clean need the sandbox');
    const provided = root.provided(settings.provided);
    const scripts = new DependencyScripts(context, sandbox, workspace, provided);
    const layers = new LayerStore(context, sandbox, workspace, (script) => scripts.run(script));
    return work({ ...context, workspace, sandbox, layers, hooks: hooksOf(context), provided });
  });
}
