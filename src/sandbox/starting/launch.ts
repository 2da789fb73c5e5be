// The command line that leads into bubblewrap. It has up to two stages before it:
//  1. root mounts what the build user cannot reach where that user can, and becomes that user;
//  2. that user mounts the overlays, so that they too show nothing that only root may read.
import fs from 'node:fs';
import { CptError } from '../../system/errors.ts';
import { isDirectory, readBytes } from '../../system/files.ts';
import { baseName, parentOf } from '../../system/paths.ts';
import { findProgram } from '../../system/processes/programs.ts';
import { joinLines } from '../../system/text.ts';
import type { LaunchFile } from './launch-directories.ts';

/** Not `nobody`, whose daemons could trace the build. No distribution hands this one out. */
const BUILD_USER = 65530;

/** The user that root's builds run as. In a namespace that lacks it, "root" is an ordinary user already. */
export function buildUser(): number | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const ranges = (readBytes('/proc/self/uid_map')?.toString() ?? '0 0 4294967295').trim().split('\n');
  const isMapped = ranges.some((range) => {
    const [first = 0, , count = 0] = range.trim().split(/\s+/).map(Number);
    return first <= BUILD_USER && BUILD_USER < first + count;
  });
  return isMapped ? BUILD_USER : undefined;
}

export const WITHOUT_SANDBOX = 'or accept the risk of --no-sandbox';

/** What all launches of one run ask of this machine, looked up once. */
export class LaunchFacts {
  private readonly programs = new Map<string, string>();
  private readonly searchable = new Map<string, boolean>();

  program(name: string): string {
    const path = this.programs.get(name) ?? findProgram(name);
    if (path) {
      this.programs.set(name, path);
      return path;
    }
    const [missing, supplier] =
      name === 'bwrap' ? ['bubblewrap (bwrap)', 'bubblewrap'] : [name, 'util-linux or busybox'];
    throw new CptError('sandbox', `the sandbox cannot start: ${missing} is not on PATH`, {
      hint: `install ${supplier} with the system's package manager, ${WITHOUT_SANDBOX}`,
    });
  }

  canSearch(directory: string, user: number): boolean {
    let result = this.searchable.get(directory);
    if (result === undefined) {
      const { mode, uid, gid } = fs.statSync(directory);
      const bit = uid === user ? 0o100 : gid === user ? 0o010 : 0o001;
      result = (mode & bit) !== 0 && (directory === '/' || this.canSearch(parentOf(directory), user));
      this.searchable.set(directory, result);
    }
    return result;
  }
}

/** util-linux 2.39 and later hand each option to fsconfig(2), which takes this much, unless told not to. */
const MAX_OPTION_LENGTH = 255;
const CLASSIC_MOUNT = 'LIBMOUNT_FORCE_MOUNT2=always';

export interface Invocation {
  command: string[];
  directory: string;
  user: number | undefined;
}

/** Mount tables hold only numbers, which name links in one directory, so no path ever needs escaping. */
export class Launch {
  /** Whether root has to bring the job's directories within the user's reach. */
  private readonly isStaged: boolean;
  private readonly user: number | undefined;
  private readonly facts: LaunchFacts;
  private readonly files: LaunchFile[] = [{ path: 'stage' }];
  private readonly binds: string[] = [];
  private readonly overlays: { name: string; options: string }[] = [];
  private count = 0;

  /** `sources` are all that will be mounted. */
  constructor(facts: LaunchFacts, user: number | undefined, sources: string[]) {
    this.facts = facts;
    this.user = user;
    this.isStaged = user !== undefined && !sources.every((source) => facts.canSearch(parentOf(source), user));
  }

  /** The name by which bubblewrap reaches `source`. */
  expose(source: string, isPublic: boolean): string {
    if (isPublic || !this.isStaged) return source;
    const name = this.nextName();
    const mountPoint = { path: `stage/${name}`, text: isDirectory(source) ? undefined : '' };
    this.files.push({ path: name, target: source }, mountPoint);
    this.binds.push(`./${name} stage/${name} none rbind 0 0`);
    return name;
  }

  /** Read-only without `writes`, whose paths are exposed ones too. */
  overlay(exposed: string[], writes?: { upper: string; work: string }): string {
    const isShort = exposed.join(':').length <= MAX_OPTION_LENGTH;
    const lowers = exposed.map((source) =>
      isShort && /^[\w/.+-]+$/.test(source) ? source : this.link(source),
    );
    // Without `volatile`, unmounting would sync the whole disk.
    const access = writes
      ? `volatile,upperdir=${this.link(writes.upper)},workdir=${this.link(writes.work)}`
      : 'ro';
    const name = this.nextName();
    this.files.push({ path: `stage/${name}` });
    this.overlays.push({ name, options: `${access},lowerdir=${lowers.join(':')}` });
    return name;
  }

  /** `provide` returns a directory that holds the files. It is called only if there is a stage. */
  invocation(
    bubblewrap: string[],
    privileged: boolean,
    provide: (files: LaunchFile[]) => string,
  ): Invocation {
    const { facts } = this;
    // In a user namespace only user.* attributes can mark a directory that replaces a lower one.
    const overlays = this.overlays.map(
      ({ name, options }) => `overlay ./${name} overlay ${privileged ? '' : 'userxattr,'}${options} 0 0`,
    );
    const stage = (flags: string, path: string, lines: string[], next: string): string[] => {
      this.files.push({ path, text: joinLines(lines) });
      return [
        facts.program('unshare'),
        flags,
        '/bin/sh',
        '-c',
        `${CLASSIC_MOUNT} "$0" -n -a -T ${baseName(path)} && ${next} exec "$@"`,
        facts.program('mount'),
      ];
    };
    const command = [
      ...(this.overlays.length ? stage(privileged ? '-m' : '-Urm', 'stage/overlays', overlays, '') : []),
      ...[facts.program('bwrap'), ...bubblewrap],
    ];
    if (!this.isStaged) {
      const directory = this.overlays.length ? `${provide(this.files)}/stage` : '/';
      return { command, directory, user: this.user };
    }

    // /tmp is covered last, when everything that may lie below it has been mounted elsewhere.
    const binds = stage('-m', 'binds', [...this.binds, './stage /tmp none rbind 0 0'], 'cd /tmp &&');
    // Unlike setpriv, nsenter changes the user in busybox too.
    const becomeUser = [facts.program('nsenter'), '-S', String(this.user), '-G', String(this.user)];
    return {
      command: [...binds, ...becomeUser, ...command],
      directory: provide(this.files),
      user: undefined,
    };
  }

  private link(target: string): string {
    const name = this.nextName();
    this.files.push({ path: `stage/${name}`, target });
    return name;
  }

  private nextName(): string {
    return String(this.count++);
  }
}
