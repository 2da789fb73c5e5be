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

const programs = new Map<string, string>();

function sandboxProgram(name: string): string {
  const path = programs.get(name) ?? findProgram(name);
  if (path) {
    programs.set(name, path);
    return path;
  }
  const [missing, supplier] =
    name === 'bwrap' ? ['bubblewrap (bwrap)', 'bubblewrap'] : [name, 'util-linux or busybox'];
  throw new CptError('sandbox', `the sandbox cannot start: ${missing} is not on PATH`, {
    hint: `install ${supplier} with the system's package manager, ${WITHOUT_SANDBOX}`,
  });
}

const searchable = new Map<string, boolean>();

function canSearch(directory: string, user: number): boolean {
  let result = searchable.get(directory);
  if (result === undefined) {
    const { mode, uid, gid } = fs.statSync(directory);
    const bit = uid === user ? 0o100 : gid === user ? 0o010 : 0o001;
    result = (mode & bit) !== 0 && (directory === '/' || canSearch(parentOf(directory), user));
    searchable.set(directory, result);
  }
  return result;
}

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
  private readonly files: LaunchFile[] = [{ path: 'stage' }];
  private readonly binds: string[] = [];
  private readonly overlays: string[] = [];
  private count = 0;

  /** `sources` are all that will be mounted. */
  constructor(user: number | undefined, sources: string[]) {
    this.user = user;
    this.isStaged = user !== undefined && !sources.every((source) => canSearch(parentOf(source), user));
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

  overlay(exposed: string[]): string {
    const lowers = exposed.map((source) => {
      if (/^[\w/.+-]{1,100}$/.test(source) && exposed.length < 8) return source;
      const link = this.nextName();
      this.files.push({ path: `stage/${link}`, target: source });
      return link;
    });
    const name = this.nextName();
    this.files.push({ path: `stage/${name}` });
    this.overlays.push(`overlay ./${name} overlay ro,lowerdir=${lowers.join(':')} 0 0`);
    return name;
  }

  /** `provide` returns a directory that holds the files. It is called only if there is a stage. */
  invocation(
    bubblewrap: string[],
    privileged: boolean,
    provide: (files: LaunchFile[]) => string,
  ): Invocation {
    const stage = (flags: string, path: string, lines: string[], next: string): string[] => {
      this.files.push({ path, text: joinLines(lines) });
      return [
        sandboxProgram('unshare'),
        flags,
        '/bin/sh',
        '-c',
        `"$0" -n -a -T ${baseName(path)} && ${next} exec "$@"`,
        sandboxProgram('mount'),
      ];
    };
    const command = [
      ...(this.overlays.length ? stage(privileged ? '-m' : '-Urm', 'stage/overlays', this.overlays, '') : []),
      ...[sandboxProgram('bwrap'), ...bubblewrap],
    ];
    if (!this.isStaged) {
      const directory = this.overlays.length ? `${provide(this.files)}/stage` : '/';
      return { command, directory, user: this.user };
    }

    // /tmp is covered last, when everything that may lie below it has been mounted elsewhere.
    const binds = stage('-m', 'binds', [...this.binds, './stage /tmp none rbind 0 0'], 'cd /tmp &&');
    // Unlike setpriv, nsenter changes the user in busybox too.
    const becomeUser = [sandboxProgram('nsenter'), '-S', String(this.user), '-G', String(this.user)];
    return {
      command: [...binds, ...becomeUser, ...command],
      directory: provide(this.files),
      user: undefined,
    };
  }

  private nextName(): string {
    return String(this.count++);
  }
}
