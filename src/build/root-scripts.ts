// Runs a package's stored script against a root: pkg_premerge, pkg_postmerge and pkg_preremove.
import fs from 'node:fs';
import { type Entry, entryDirectory, SCRIPT_FILE } from '../archive/entry.ts';
import { extractArchive } from '../archive/extract.ts';
import { encodeBytes } from '../core/bytes.ts';
import type { Emit } from '../core/events.ts';
import { readBytes } from '../core/files.ts';
import { isWithin } from '../core/paths.ts';
import { portPhases } from '../core/port-phases.ts';
import type { Workspace } from '../core/workspace.ts';
import { type EntryFiles, isProgram, type RootPhase, type ScriptRunner } from '../root/scripts.ts';
import { buildEnvironment, inherited } from './environment.ts';
import { runPhases } from './phases.ts';
import { writeQueryTools } from './query-tools.ts';
import type { Executor, JobMount } from './sandbox/job.ts';
import { HOST } from './sandbox/view.ts';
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
  private readonly executor: Executor;
  private readonly workspace: Workspace;
  private readonly target: ScriptTarget;
  private readonly emit: Emit;

  constructor(executor: Executor, workspace: Workspace, target: ScriptTarget, emit: Emit) {
    this.executor = executor;
    this.workspace = workspace;
    this.target = target;
    this.emit = emit;
  }

  check(): Promise<void> {
    return this.executor.check();
  }

  run(entry: Entry, files: EntryFiles, phase: RootPhase): Promise<void> {
    const { executor, emit } = this;
    const { root, layers, asCaller } = this.target;
    const { id } = entry;
    return this.workspace.withDirectory('script', async (scratch) => {
      const input: JobMount = { source: scratch, path: '/cpt/input', writable: false };
      // A script may hand CPT_ROOT to the user, so a real root keeps its own path.
      const writable: JobMount = { source: root, path: asCaller ? root : '/cpt/root', writable: true };
      const [inputPath, rootPath] = [executor.pathOf(input), executor.pathOf(writable)];

      const own = entryDirectory(id.name);
      if ('archive' in files) {
        const isNeeded = (path: string): boolean => isWithin(`/${path}`, own) || isWithin(own, `/${path}`);
        await extractArchive(files.archive, scratch, { wanted: isNeeded });
      }
      const directory = 'archive' in files ? scratch + own : files.directory;
      const recipe = 'archive' in files ? inputPath + own : directory;
      fs.writeFileSync(`${scratch}/script`, storedScript(entry, directory));

      const environment = executor.confined ? buildEnvironment([]) : inherited(Object.keys(process.env));
      if (executor.confined) {
        writeQueryTools(scratch, [rootPath], []);
        Object.assign(environment, { HOME: '/tmp', PATH: `${inputPath}/bin:${environment.PATH}` });
      }
      emit({ type: 'phase-started', id, phase });
      await runPhases(executor, {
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
