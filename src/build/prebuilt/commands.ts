// The only code that a prebuilt package runs before it is installed: its `run` steps and its tests.
import fs from 'node:fs';
import { osPath } from '../../core/bytes.ts';
import { errorAt } from '../../core/errors.ts';
import type { Layout, Step } from '../../core/layout.ts';
import { isWithin, under } from '../../core/paths.ts';
import { chownTree, makeDirectories, walkTree } from '../../core/tree.ts';
import { buildEnvironment } from '../environment.ts';
import { Tail } from '../log.ts';
import type { BuildRequest } from '../phase-runner.ts';
import type { Job, JobMount } from '../sandbox/job.ts';
import type { Site } from '../site.ts';
import { type ConfinedTree, misfit } from './confined-tree.ts';

interface Outcome {
  status: number;
  lastLines: string[];
}

export class PackageCommands {
  private readonly site: Site;
  private readonly request: BuildRequest;
  private readonly layout: Layout;
  private readonly prefix: ConfinedTree;

  constructor(site: Site, request: BuildRequest, layout: Layout, prefix: ConfinedTree) {
    this.site = site;
    this.request = request;
    this.layout = layout;
    this.prefix = prefix;
  }

  /** A failure is only reported. The files are at their final path, since the command may write that down. */
  async runStep({ command, directory, writable, origin }: Extract<Step, { type: 'run' }>): Promise<void> {
    const { site, request, prefix } = this;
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
    site.emit({ type: 'warning', message: `${origin}: \`${command}\` failed with status ${status}${log}` });
  }

  async runTests(): Promise<void> {
    for (const { words, origin } of this.layout.tests) {
      this.site.emit({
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
    const { executor, settings, emit, workspace } = this.site;
    const { recipe, log } = this.request;
    await executor.check();
    return workspace.withDirectory('command', async (scratch) => {
      const whole: JobMount = { source: this.prefix.top, path: '/cpt/prefix', writable: false };
      const home: JobMount = { source: `${scratch}/home`, path: '/cpt/home', writable: true };
      const [prefixPath, homePath] = [executor.pathOf(whole), executor.pathOf(home)];
      makeDirectories(`${home.source}/.clyde`);
      fs.symlinkSync(prefixPath, `${home.source}/.clyde/inst`);
      const { user } = executor;
      if (user !== undefined) for (const { source } of own ? [home, own] : [home]) chownTree(source, user);

      const mount = start && own && isWithin(start, own.source) ? own : whole;
      const environment = buildEnvironment(settings.buildVariables);
      const tail = new Tail();
      const job: Job = {
        command,
        directory: start ? executor.pathOf(mount) + start.slice(mount.source.length) : homePath,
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
      return { status: await executor.run(job), lastLines: tail.lines() };
    });
  }
}
