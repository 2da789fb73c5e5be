// The only code that a prebuilt package runs before it is installed: its `run` steps and its tests.
import fs from 'node:fs';
import type { Layout, Step } from '../../model/layout.ts';
import type { Job, JobMount } from '../../sandbox/job.ts';
import { Tail } from '../../store/build-log.ts';
import { osPath } from '../../system/bytes.ts';
import { errorAt } from '../../system/errors.ts';
import { isWithin, under } from '../../system/paths.ts';
import { chownTree, makeDirectories, walkTree } from '../../system/tree.ts';
import type { BuildContext } from '../build-context.ts';
import { callerEnvironment } from '../environment.ts';
import type { BuildRequest } from '../phase-runner.ts';
import { type ConfinedTree, misfit } from './confined-tree.ts';

interface Outcome {
  status: number;
  lastLines: string[];
}

export class PackageCommands {
  private readonly context: BuildContext;
  private readonly request: BuildRequest;
  private readonly layout: Layout;
  private readonly prefix: ConfinedTree;

  constructor(context: BuildContext, request: BuildRequest, layout: Layout, prefix: ConfinedTree) {
    this.context = context;
    this.request = request;
    this.layout = layout;
    this.prefix = prefix;
  }

  /** A failure is only reported. The files are at their final path, since the command may write that down. */
  async runStep({ command, directory, writable, origin }: Extract<Step, { type: 'run' }>): Promise<void> {
    const { context, request, prefix } = this;
    const path = under(this.layout.prefix, `/${writable}`);
    const own: JobMount = { source: prefix.directory(writable), path, writable: true };
    const real = prefix.follow(directory);
    if (!real) throw misfit(`the working directory ${directory} does not exist`);
    // The system is read-only, so a layer has to bring the mount point.
    const layer = `${request.scratch}/mount-point`;
    makeDirectories(layer + path);
    const { status } = await this.run(['/bin/sh', '-c', command], own, real, [layer]);
    this.closeUp(own.source);
    if (status === 0) return;
    const log = request.log ? `; see ${request.log.path}` : '';
    context.emit({
      type: 'warning',
      message: `${origin}: \`${command}\` failed with status ${status}${log}`,
    });
  }

  async runTests(): Promise<void> {
    for (const { words, origin } of this.layout.tests) {
      this.context.emit({
        type: 'notice',
        message: `${this.request.recipe.id.name}: testing ${words.join(' ')}`,
      });
      // Through env, so that the first word is never taken for one of the shell's own commands.
      const { status, lastLines } = await this.run(['/usr/bin/env', '--', ...words]);
      if (status === 0) continue;
      throw errorAt('script', origin, `the test \`${words.join(' ')}\` failed with status ${status}`, {
        details: lastLines,
        log: this.request.log?.path,
        hint: 'without -t it is installed untested',
      });
    }
  }

  /** Takes back a setuid bit, or write access for others, that a command has given. */
  private closeUp(top: string): void {
    fs.chmodSync(top, 0o755);
    for (const { path, stats } of walkTree(top)) {
      const mode = stats.isDirectory() ? 0o755 : stats.mode & 0o755;
      if (!stats.isSymbolicLink()) fs.chmodSync(osPath(`${top}/${path}`), mode);
    }
  }

  private async run(
    command: string[],
    own?: JobMount,
    start?: string,
    layers: string[] = [],
  ): Promise<Outcome> {
    const { sandbox, settings, emit, workspace } = this.context;
    const { recipe, log } = this.request;
    await sandbox.check();
    return workspace.withDirectory('command', async (scratch) => {
      const whole: JobMount = { source: this.prefix.top, path: '/cpt/prefix', writable: false };
      const home: JobMount = { source: `${scratch}/home`, path: '/cpt/home', writable: true };
      const [prefixPath, homePath] = [sandbox.pathOf(whole), sandbox.pathOf(home)];
      makeDirectories(`${home.source}/.clyde`);
      fs.symlinkSync(prefixPath, `${home.source}/.clyde/inst`);
      const { user } = sandbox;
      if (user !== undefined) for (const { source } of own ? [home, own] : [home]) chownTree(source, user);

      const mount = start && own && isWithin(start, own.source) ? own : whole;
      const environment = callerEnvironment(settings);
      const tail = new Tail();
      const job: Job = {
        command,
        directory: start ? sandbox.pathOf(mount) + start.slice(mount.source.length) : homePath,
        environment: {
          ...environment,
          PATH: `${prefixPath}/bin:${environment.PATH}`,
          HOME: homePath,
          CLYDE_HOME: `${homePath}/.clyde`,
          CLYDE_INST_DIR: prefixPath,
        },
        layers: [...layers, ...this.request.layers.trees],
        mounts: own ? [whole, home, own] : [whole, home],
        onOutput(chunk) {
          tail.add(chunk);
          log?.write(chunk);
          emit({ type: 'build-output', id: recipe.id, chunk });
        },
      };
      return { status: await sandbox.run(job), lastLines: tail.lines() };
    });
  }
}
