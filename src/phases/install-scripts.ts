// Runs a package's stored script against a root: pkg_premerge, pkg_postmerge and pkg_preremove.
import fs from 'node:fs';
import { type Entry, entryDirectory, SCRIPT_FILE } from '../archive/entry.ts';
import { extractArchive } from '../archive/extract.ts';
import type { Emit } from '../model/events.ts';
import { portPhases } from '../model/port-phases.ts';
import type { Settings } from '../model/settings.ts';
import type { Root } from '../root/database/root.ts';
import { type EntryFiles, isProgram, type RootPhase, type ScriptRunner } from '../root/database/scripts.ts';
import { Bubblewrap } from '../sandbox/bubblewrap.ts';
import type { JobMount, Sandbox } from '../sandbox/job.ts';
import { Unconfined } from '../sandbox/unconfined.ts';
import { HOST } from '../sandbox/view.ts';
import { encodeBytes } from '../system/bytes.ts';
import { readBytes } from '../system/files.ts';
import { libexec } from '../system/installation.ts';
import { isWithin } from '../system/paths.ts';
import { Workspace } from '../system/workspace.ts';
import { buildEnvironment, inherited } from './environment.ts';
import { writeQueryTools } from './query-tools.ts';
import { runPhases } from './run-phases.ts';
import { assembleScript } from './script.ts';

export interface ScriptTarget {
  /** The only directory that a confined script can write. */
  root: string;
  /** What it sees as the system, the topmost first. */
  layers: string[];
  /** True for a real root, false for the dependencies of a build. */
  asCaller: boolean;
}

/** An entry that CPT 7 wrote has programs but no script. */
function storedScript(entry: Entry, directory: string): Buffer {
  const stored = entry.phases && readBytes(`${directory}/${SCRIPT_FILE}`);
  if (stored) return stored;
  const parts = portPhases((program) =>
    program === 'build' || isProgram(`${directory}/${program}`) ? program : undefined,
  );
  return encodeBytes(assembleScript(entry.id, parts).text);
}

export class RootScripts implements ScriptRunner {
  private readonly sandbox: Sandbox;
  private readonly workspace: Workspace;
  private readonly target: ScriptTarget;
  private readonly emit: Emit;

  constructor(sandbox: Sandbox, workspace: Workspace, target: ScriptTarget, emit: Emit) {
    this.sandbox = sandbox;
    this.workspace = workspace;
    this.target = target;
    this.emit = emit;
  }

  check(): Promise<void> {
    return this.sandbox.check();
  }

  run(entry: Entry, files: EntryFiles, phase: RootPhase): Promise<void> {
    const { sandbox, emit } = this;
    const { root, layers, asCaller } = this.target;
    const { id } = entry;
    return this.workspace.withDirectory('script', async (scratch) => {
      const input: JobMount = { source: scratch, path: '/cpt/input', writable: false };
      // A script may hand CPT_ROOT to the user, so a real root keeps its own path.
      const writable: JobMount = { source: root, path: asCaller ? root : '/cpt/root', writable: true };
      const [inputPath, rootPath] = [sandbox.pathOf(input), sandbox.pathOf(writable)];

      const own = entryDirectory(id.name);
      if ('archive' in files) {
        const isNeeded = (path: string): boolean => isWithin(`/${path}`, own) || isWithin(own, `/${path}`);
        await extractArchive(files.archive, scratch, { wanted: isNeeded });
      }
      const directory = 'archive' in files ? scratch + own : files.directory;
      const recipe = 'archive' in files ? inputPath + own : directory;
      fs.writeFileSync(`${scratch}/script`, storedScript(entry, directory));

      const environment = sandbox.confined ? buildEnvironment([]) : inherited(Object.keys(process.env));
      if (sandbox.confined) {
        writeQueryTools(scratch, [rootPath], []);
        Object.assign(environment, { HOME: '/tmp', PATH: `${inputPath}/bin:${environment.PATH}` });
      }
      emit({ type: 'phase-started', id, phase });
      await runPhases(sandbox, {
        id,
        phases: [phase],
        failureCode: 'script',
        isPort: isProgram(`${directory}/build`) || !entry.phases,
        hint:
          asCaller && phase === 'pkg_postmerge'
            ? `${id.name} stays installed; \`cpt i ${id.name}\` runs the script again, and \`cpt rollback\` undoes the install`
            : undefined,
        scriptPath: `${inputPath}/script`,
        environment: {
          ...environment,
          CPT_ROOT: root === HOST ? '' : rootPath,
          CPT_RECIPE: recipe,
          FILES: `${recipe}/files`,
        },
        directory: rootPath,
        layers,
        mounts: [input, writable],
        asCaller,
        onOutput: (chunk) => emit({ type: 'script-output', id, chunk }),
      });
    });
  }
}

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
  const sandbox =
    isSystem || !settings.sandbox ? new Unconfined(workspace) : new Bubblewrap(settings, workspace);
  // The host is on top, since the root's own shell and tools may be unable to run here.
  const layers = isSystem ? [HOST] : [HOST, root.directory];
  const scripts = new RootScripts(sandbox, workspace, { root: root.directory, layers, asCaller: true }, emit);
  return {
    check: () => scripts.check().finally(() => workspace.close()),
    run: (...args) => scripts.run(...args).finally(() => workspace.close()),
  };
}
