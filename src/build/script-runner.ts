import type { Emit } from '../core/events.ts';
import { libexec } from '../core/installation.ts';
import type { Settings } from '../core/settings.ts';
import { Workspace } from '../core/workspace.ts';
import type { Root } from '../root/root.ts';
import type { ScriptRunner } from '../root/scripts.ts';
import { RootScripts } from './root-scripts.ts';
import { Bubblewrap } from './sandbox/bubblewrap.ts';
import { Unconfined } from './sandbox/unconfined.ts';
import { HOST } from './sandbox/view.ts';

const SHELL_FILES = [
  'prelude.sh',
  'idioms.sh',
  'defaults.sh',
  'port.sh',
  'state.sh',
  'driver.sh',
  'hook.sh',

  'bin/cpt',
];

/** Runs scripts on the system when the root is `/`, and otherwise where they can write only the root. */
export function scriptRunner(root: Root, settings: Settings, emit: Emit): ScriptRunner {
  // Read now, since the transaction may replace cpt itself.
  for (const name of SHELL_FILES) libexec(name);
  const workspace = new Workspace(settings);
  const isSystem = root.directory === HOST;
  const executor =
    isSystem || !settings.sandbox ? new Unconfined(workspace) : new Bubblewrap(settings, workspace);
  // The host is on top, since the root's own shell and tools may be unable to run here.
  const layers = isSystem ? [HOST] : [HOST, root.directory];
  const scripts = new RootScripts(
    executor,
    workspace,
    { root: root.directory, layers, asCaller: true },
    emit,
  );
  return {
    check: () => scripts.check().finally(() => workspace.close()),
    run: (...args) => scripts.run(...args).finally(() => workspace.close()),
  };
}
