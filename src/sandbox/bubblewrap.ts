import fs from 'node:fs';
import { STATE_DIRECTORY } from '../archive/entry.ts';
import type { Settings } from '../model/settings.ts';
import { CptError } from '../system/errors.ts';
import { ifPresent, readBytes } from '../system/files.ts';
import { isWithin } from '../system/paths.ts';
import { DEFAULT_PATH } from '../system/processes/programs.ts';
import type { Workspace } from '../system/workspace.ts';
import { bubblewrapArguments, type Mount } from './arguments.ts';
import type { Job, JobMount, Sandbox } from './job.ts';
import { findSecrets } from './secrets.ts';
import { buildUser, type Invocation, Launch, WITHOUT_SANDBOX } from './starting/launch.ts';
import { LaunchDirectories } from './starting/launch-directories.ts';
import { StarterShells } from './starting/starter-shells.ts';
import { Supervisor } from './starting/supervisor.ts';
import { composeView, HOST, HOST_SYSTEM } from './view.ts';

/** `output` is what the programs that set the sandbox up have said. */
export function cannotStart(output: string[]): CptError {
  if (output.some((line) => /Argument list too long/i.test(line))) {
    return new CptError('build', 'its variables are too long for a program to start', {
      hint: 'Linux allows 128 kB for each; shorten the one that a hook or CPT_BUILD_ENV brings',
    });
  }
  const remedy = /overlay|mount:/.test(output.join('\n'))
    ? 'it needs overlayfs in a user namespace, which Linux has since 5.11 (modprobe overlay)'
    : 'it needs user namespaces: check the sysctls user.max_user_namespaces, kernel.unprivileged_userns_clone and ' +
      'kernel.apparmor_restrict_unprivileged_userns, and in a container use --privileged';
  return new CptError('sandbox', 'the sandbox cannot start', {
    details: output,
    hint: `${remedy}; ${WITHOUT_SANDBOX}`,
  });
}

/** /etc/resolv.conf often links into /run, which the sandbox does not have. */
function resolverMounts(): JobMount[] {
  const path = ifPresent(() => fs.realpathSync('/etc/resolv.conf'));
  return path && !isWithin(path, '/etc') ? [{ source: path, path, writable: false }] : [];
}

/** Before Linux 6.2, and unless turned off since, TIOCSTI lets a process type into its session's terminal. */
function canTypeIntoTerminal(): boolean {
  return readBytes('/proc/sys/dev/tty/legacy_tiocsti')?.toString().trim() !== '0';
}

export class Bubblewrap implements Sandbox {
  readonly user = buildUser();
  readonly confined = true;
  private readonly workspace: Workspace;
  private readonly supervisor: Supervisor;
  private readonly launchDirectories: LaunchDirectories;
  private readonly binds: string[];
  private readonly shown: string[];
  private readonly base: string;
  private checked: Promise<void> | undefined;

  constructor(settings: Settings, workspace: Workspace) {
    this.workspace = workspace;
    const shells = new StarterShells(workspace);
    this.supervisor = new Supervisor(workspace, (command) => shells.start(command));
    this.launchDirectories = new LaunchDirectories(workspace);
    if (this.user !== undefined) workspace.admit(this.user);
    this.binds = settings.binds;
    this.base = settings.base ?? HOST;
    this.shown = settings.root === '/' ? [...HOST_SYSTEM, STATE_DIRECTORY] : HOST_SYSTEM;
  }

  pathOf(mount: JobMount): string {
    return mount.path;
  }

  check(): Promise<void> {
    const tryOut = async (): Promise<void> => {
      let output = '';
      const onOutput = (chunk: Buffer): void => void (output += chunk.toString());
      const job = {
        command: [':'],
        environment: {},
        directory: '/',
        layers: [this.base],
        mounts: [],
        onOutput,
      };
      if ((await this.run(job)) !== 0) throw cannotStart(output.trim().split('\n'));
    };
    return (this.checked ??= tryOut());
  }

  async run(job: Job): Promise<number> {
    const { command, ...start } = this.invocation(job);
    // The job's own PATH is set inside: out here it could name a program that a package brought.
    const environment = { ...job.environment, PATH: process.env.PATH ?? DEFAULT_PATH };
    try {
      return await this.supervisor.run(command, { ...job, ...start, environment });
    } finally {
      this.launchDirectories.release(start.directory);
    }
  }

  private invocation(job: Job): Invocation {
    const user = job.asCaller ? undefined : this.user;
    const privileged = !!job.asCaller && this.user !== undefined;
    const view = composeView(job.layers, this.shown, user !== undefined);
    const bound = this.binds.map((path) => ({ source: fs.realpathSync(path), path, writable: false }));
    const mounts = [...job.mounts, ...bound, ...(job.network ? resolverMounts() : [])].sort(
      (a, b) => a.path.length - b.path.length,
    );

    const sources = [
      ...view.flatMap((mount) => (mount.type === 'bind' ? mount.sources : [])),
      ...mounts.map(({ source }) => source),
    ];
    const launch = new Launch(user, [`${this.workspace.top}/.`, ...sources]);
    const isHostSystem = (source: string): boolean =>
      this.shown.some((each) => isWithin(source, each)) &&
      !job.layers.some((layer) => layer !== HOST && isWithin(source, layer));
    const system = view.map((mount): Mount => {
      if (mount.type !== 'bind') return mount;
      const [first = '', ...others] = mount.sources.map((source) =>
        launch.expose(source, isHostSystem(source)),
      );
      return {
        type: 'bind',
        path: mount.path,
        source: others.length ? launch.overlay([first, ...others]) : first,
      };
    });

    const flags = bubblewrapArguments({
      system,
      own: mounts.map(({ source, path, writable }) => ({
        type: 'bind',
        path,
        writable,
        source: launch.expose(source, false),
      })),
      secrets: findSecrets(job.layers.includes(HOST) ? this.shown : [], this.binds, user !== undefined),
      network: !!job.network,
      privileged,
      keepsTerminal: !!job.interactive && !canTypeIntoTerminal(),
      directory: job.directory,
      searchPath: job.environment.PATH ?? DEFAULT_PATH,
    });
    // Process 1 takes no signals from inside, so the job is its child.
    const command = [...flags, '/bin/sh', '-c', '"$@"; exit $?', 'sh', ...job.command];
    return launch.invocation(command, privileged, (files) => this.launchDirectories.provide(files));
  }
}
