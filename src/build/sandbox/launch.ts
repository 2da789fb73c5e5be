// The command line that leads into bubblewrap. It has up to two stages before it:
//  1. root mounts what the job needs where the build user can reach it, and becomes that user;
//  2. that user mounts the overlays, so that they too show nothing that only root may read.
import fs from 'node:fs';
import { CptError } from '../../core/errors.ts';
import { isDirectory, readBytes } from '../../core/files.ts';
import { findProgram } from '../../core/programs.ts';
import { joinLines } from '../../core/text.ts';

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

export function sandboxProgram(name: string): string {
  const path = findProgram(name);
  if (path) return path;
  const [missing, supplier] =
    name === 'bwrap' ? ['bubblewrap (bwrap)', 'bubblewrap'] : [name, 'util-linux or busybox'];
  throw new CptError('sandbox', `the sandbox cannot start: ${missing} is not on PATH`, {
    hint: `install ${supplier} with the system's package manager, ${WITHOUT_SANDBOX}`,
  });
}

/**
 * Gives each source a number in one directory. Mount tables then hold only those numbers, so no
 * path ever needs escaping, and an overlay's options stay short.
 */
export class Launch {
  private readonly directory: string;
  private readonly user: number | undefined;
  private readonly binds: string[] = [];
  private readonly overlays: string[] = [];
  private count = 0;

  /** `directory` is empty, and is where the command starts. */
  constructor(directory: string, user: number | undefined) {
    this.directory = directory;
    this.user = user;
    fs.mkdirSync(`${directory}/stage`);
  }

  /** The name by which bubblewrap reaches `source`. */
  expose(source: string, isPublic: boolean): string {
    const name = String(this.count++);
    const staged = `${this.directory}/stage/${name}`;
    if (isPublic || this.user === undefined) {
      fs.symlinkSync(source, staged);
      return name;
    }
    fs.symlinkSync(source, `${this.directory}/${name}`);
    if (isDirectory(source)) fs.mkdirSync(staged);
    else fs.writeFileSync(staged, '');
    this.binds.push(`./${name} stage/${name} none rbind 0 0`);
    return name;
  }

  overlay(exposed: string[]): string {
    const name = String(this.count++);
    fs.mkdirSync(`${this.directory}/stage/${name}`);
    this.overlays.push(`overlay ./${name} overlay ro,lowerdir=${exposed.join(':')} 0 0`);
    return name;
  }

  command(bubblewrap: string[], privileged: boolean): string[] {
    const stage = (flags: string, table: string, next: string): string[] => [
      ...[sandboxProgram('unshare'), flags, '/bin/sh', '-c'],
      `"$0" -n -a -T ${table} && cd ${next} && exec "$@"`,
      sandboxProgram('mount'),
    ];
    const command: string[] = [];
    if (this.user !== undefined) {
      // /tmp is covered last, when everything that may lie below it has been mounted elsewhere.
      fs.writeFileSync(
        `${this.directory}/stage/binds`,
        joinLines([...this.binds, './stage /tmp none rbind 0 0']),
      );
      command.push(...stage('-m', 'stage/binds', '/tmp'));
      // Unlike setpriv, nsenter changes the user in busybox too.
      command.push(sandboxProgram('nsenter'), '-S', String(this.user), '-G', String(this.user));
    } else command.push('/bin/sh', '-c', 'cd stage && exec "$@"', 'sh');
    if (this.overlays.length) {
      fs.writeFileSync(`${this.directory}/stage/overlays`, joinLines(this.overlays));
      command.push(...stage(privileged ? '-m' : '-Urm', 'overlays', '.'));
    }
    return [...command, sandboxProgram('bwrap'), ...bubblewrap];
  }
}
