import fs from 'node:fs';
import { STATE_DIRECTORY } from '../archive/entry.ts';
import type { Settings } from '../model/settings.ts';
import { Root } from '../root/database/root.ts';
import { CptError } from '../system/errors.ts';
import { ifPresent, lstat, readBytes } from '../system/files.ts';
import { ancestorsOf, isWithin } from '../system/paths.ts';
import { DEFAULT_PATH } from '../system/processes/programs.ts';
import { makeFile, removeIfEmpty } from '../system/tree.ts';
import type { Workspace } from '../system/workspace.ts';
import { bubblewrapArguments, type Mount, OWN_MOUNT_POINTS } from './arguments.ts';
import { CAN_GUARD_TERMINAL, chownFilter } from './chown-filter.ts';
import { EtcLayers, furnishVar, homeMounts, userRootMounts } from './furnishings.ts';
import type { Job, JobMount, Sandbox } from './job.ts';
import { findSecrets, homeDirectories } from './secrets.ts';
import { buildUser, type Invocation, Launch, LaunchFacts, WITHOUT_SANDBOX } from './starting/launch.ts';
import { LaunchDirectories } from './starting/launch-directories.ts';
import { StarterShells } from './starting/starter-shells.ts';
import { Supervisor } from './starting/supervisor.ts';
import { composeView, HOST, HOST_SYSTEM, type ViewMount } from './view.ts';
import { changedTree, WritableView } from './writable-view.ts';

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

/** When memory runs out, the kernel is to take a build, and not cpt or what else the machine runs. */
const KILL_FIRST = 'echo 500 2>/dev/null >/proc/self/oom_score_adj; ';

/** A shell inside cannot name cpt's process group, so one outside makes that the foreground again. */
const RETURNS_TERMINAL = ['/bin/sh', '-mc', '"$@"; exit $?', 'sh'];

const BUILD_DEFAULTS = {
  // The job is root only in name, which is no danger to the configure of GNU tar or coreutils.
  FORCE_UNSAFE_CONFIGURE: '1',
  SHELL: '/bin/sh',
};

const setsOwners = (job: Job): boolean => !!job.asCaller && !job.setsNoOwners;

/** The paths and their ancestors that `top` does not have, the deepest first. */
function lackingIn(top: string, paths: string[]): string[] {
  const root = new Root(top);
  const real = paths.map((path) => root.resolve(path)).flatMap((path) => [path, ...ancestorsOf(path)]);
  return [...new Set(real)]
    .map((path) => top + path)
    .filter((path) => !lstat(path))
    .sort()
    .reverse();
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
  private readonly userRoot: string | undefined;
  private readonly facts = new LaunchFacts();
  private readonly etcLayers: EtcLayers;
  private homes: string[] | undefined;
  /** By whether they guard the terminal. */
  private readonly filterFiles = new Map<boolean, string>();
  private hasSeccomp = true;
  private checked: Promise<void> | undefined;

  constructor(settings: Settings, workspace: Workspace) {
    this.workspace = workspace;
    const shells = new StarterShells(workspace);
    this.supervisor = new Supervisor(workspace, (command) => shells.start(command));
    this.launchDirectories = new LaunchDirectories(workspace);
    this.etcLayers = new EtcLayers(workspace);
    workspace.beforeClose(() => this.filterFiles.clear());
    if (this.user !== undefined) workspace.admit(this.user);
    this.binds = settings.binds;
    this.userRoot = settings.userRoot;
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
      if ((await this.run(job)) === 0) return;
      // An emulator such as qemu-user has none. Without the filter, a shell only loses job control.
      if (!this.hasSeccomp || !/seccomp/i.test(output)) throw cannotStart(output.trim().split('\n'));
      this.hasSeccomp = false;
      return tryOut();
    };
    return (this.checked ??= tryOut());
  }

  async run(job: Job): Promise<number> {
    const user = job.asCaller ? undefined : this.user;
    const layers = this.etcLayers.complete(job.layers, !!job.network);
    const view = job.top
      ? []
      : furnishVar(composeView(layers, this.shown, user !== undefined, !!job.changes));
    const writable = job.changes && new WritableView(job.changes, view, user);
    // In a real root, a chown that has not happened must not look as if it had.
    const filter = this.hasSeccomp && !setsOwners(job) ? this.filter(!!job.interactive) : undefined;
    const { command, ...start } = this.invocation({ ...job, layers }, user, view, writable, !!filter);
    const environment = {
      ...(!job.asCaller && BUILD_DEFAULTS),
      ...job.environment,
      // The job's own PATH is set inside: out here it could name a program that a package brought.
      PATH: process.env.PATH ?? DEFAULT_PATH,
    };
    // bubblewrap leaves behind the mount points that it makes.
    const lent = job.top
      ? lackingIn(job.top, [...OWN_MOUNT_POINTS, ...job.mounts.map(({ path }) => path)])
      : [];
    try {
      return await this.supervisor.run([...(job.controlsJobs ? RETURNS_TERMINAL : []), ...command], {
        ...job,
        ...start,
        environment,
        filter,
      });
    } finally {
      this.launchDirectories.release(start.directory);
      writable?.finish();
      lent.forEach(removeIfEmpty);
    }
  }

  private filter(guardsTerminal: boolean): string {
    const known = this.filterFiles.get(guardsTerminal);
    if (known) return known;
    const file = `${this.workspace.directory('seccomp')}/filter`;
    makeFile(file, chownFilter(guardsTerminal));
    this.filterFiles.set(guardsTerminal, file);
    return file;
  }

  private invocation(
    job: Job,
    user: number | undefined,
    view: ViewMount[],
    writable: WritableView | undefined,
    filtered: boolean,
  ): Invocation {
    const privileged = setsOwners(job) && this.user !== undefined;
    const bound = this.binds.map((path) => ({ source: fs.realpathSync(path), path, writable: false }));
    const mounts = [...job.mounts, ...bound, ...(job.network ? resolverMounts() : [])].sort(
      (a, b) => a.path.length - b.path.length,
    );

    const sources = [
      ...view.flatMap((mount) => (mount.type === 'bind' ? mount.sources : [])),
      ...mounts.map(({ source }) => source),
      ...(job.changes ? [job.changes.directory] : []),
    ];
    const launch = new Launch(this.facts, user, [`${this.workspace.top}/.`, ...sources]);
    const isHostSystem = (source: string): boolean =>
      this.shown.some((each) => isWithin(source, each)) &&
      !job.layers.some((layer) => layer !== HOST && isWithin(source, layer));
    const changes = job.changes && launch.expose(job.changes.directory, false);
    const system = (writable?.mounts ?? view).map((mount): Mount => {
      if (mount.type !== 'bind') return mount;
      const { path } = mount;
      const exposed = mount.sources.map((source) => launch.expose(source, isHostSystem(source)));
      const overlay = writable?.overlays.get(path);
      const writes = overlay && { upper: `${changes}/${overlay.upper}`, work: `${changes}/${overlay.work}` };
      const source = writes || exposed.length > 1 ? launch.overlay(exposed, writes) : exposed.join();
      return { type: 'bind', path, source, writable: !!writes };
    });
    const shown = job.layers.includes(HOST) ? this.shown : [];
    const secrets = findSecrets((this.homes ??= homeDirectories()), shown, this.binds, user !== undefined);
    const covered = secrets.map(({ path }) => path);
    const own = [
      ...mounts.map((mount): Mount => ({
        ...mount,
        type: 'bind',
        source: launch.expose(mount.source, false),
      })),
      ...(this.userRoot && !job.asCaller ? userRootMounts(this.userRoot, view, this.binds, covered) : []),
    ];
    const { HOME } = job.environment;
    const home =
      HOME && !job.top
        ? homeMounts(
            job.layers,
            view,
            own.map(({ path }) => path),
            HOME,
          )
        : [];

    const flags = bubblewrapArguments({
      top: job.top ?? (changes && changedTree(changes)),
      system: [...system, ...home],
      own,
      secrets,
      network: !!job.network,
      privileged,
      filtered,
      keepsTerminal: !!job.interactive && ((filtered && CAN_GUARD_TERMINAL) || !canTypeIntoTerminal()),
      directory: job.directory,
      searchPath: job.environment.PATH ?? DEFAULT_PATH,
    });
    // Process 1 takes no signals from inside, so the job is its child.
    const script = `${job.memory ? KILL_FIRST : ''}umask 022; "$@"; exit $?`;
    const command = [...flags, '/bin/sh', '-c', script, 'sh', ...job.command];
    return launch.invocation(command, privileged, (files) => this.launchDirectories.provide(files));
  }
}
