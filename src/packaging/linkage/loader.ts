// Finds the files that a package's programs and libraries would load, by the loader's rules, and runs none.
import { type Loadable, readElf } from '../../system/elf.ts';
import { baseName, childOf, parentOf } from '../../system/paths.ts';
import { isMuslLoader, type Platform, SearchPaths } from './search-path.ts';
import type { Held, SystemFiles } from './system-files.ts';

export interface Need {
  /** As the file asks for it. */
  name: string;
  /** The file that asks. */
  by: string;
  isInterpreter: boolean;
  /** The symlinks that lead to the library, and then the library. Empty if it is not found. */
  passed: Held[];
}

interface Found {
  /** As the loader spells it, which is where its `$ORIGIN` is. */
  path: string;
  passed: Held[];
}

/** One running program. */
interface Process {
  platform: Platform;
  /** A name that is loaded once is not searched for again. */
  loaded: Set<string>;
}

interface Loading {
  path: string;
  object: Loadable;
  origin: string;
  /** The search paths that the files which loaded it pass down. */
  inherited: string[];
  /** Of another package. */
  isForeign?: boolean;
}

/** musl's loader is all of these itself. */
const PART_OF_MUSL = /^lib(c|pthread|rt|m|dl|util|xnet)\./;
const MUSL_LIBC = /^libc\.(so$|musl-)/;

export class Loader {
  private readonly views: { files: SystemFiles; paths: SearchPaths }[];
  private readonly objects = new Map<string, Loadable | undefined>();
  private readonly opened = new Map<string, Held[] | undefined>();

  /** A later view is asked only for what the earlier ones lack. */
  constructor(views: SystemFiles[]) {
    this.views = views.map((files) => ({ files, paths: new SearchPaths(files) }));
  }

  /** All that the package's `objects`, by path, ask for, with repeats. */
  *needsOf(name: string, objects: Map<string, Loadable>): Generator<Need> {
    const reached = new Set<string>();
    const programs: (Process & { passesDown: string[]; target: string })[] = [];
    const asked = new Set([...objects.values()].flatMap(({ needed }) => needed.map(baseName)));
    // Programs first, and libraries before those that they load, since search paths are passed down.
    const rank = ([path, { interpreter, soname }]: [string, Loadable]): number =>
      interpreter ? 0 : asked.has(soname ?? baseName(path)) ? 2 : 1;

    for (const [path, object] of [...objects].sort((a, b) => rank(a) - rank(b))) {
      const origin = this.views[0]?.files.realDirectory(parentOf(path)) ?? parentOf(path);
      const { interpreter, target } = object;
      if (!interpreter && reached.has(childOf(origin, baseName(path)))) continue;
      const platform = this.platformOf(object);
      const running: Process = { platform, loaded: new Set() };
      const start: Loading = { path, object, origin, inherited: [] };
      if (interpreter) {
        // A program that has its loader beside it is started through that one, with the libraries there.
        const beside = this.open([childOf(origin, baseName(interpreter))], target);
        const own = beside && !this.isPublic(origin, platform) ? beside : undefined;
        if (own) start.inherited = [origin];
        yield {
          name: interpreter,
          by: path,
          isInterpreter: true,
          passed: (own ?? this.open([interpreter], target))?.passed ?? [],
        };
        programs.push({ ...running, target, passesDown: this.passedDown(start, platform) });
      } else if (!this.isPublic(origin, platform)) {
        // A plug-in, which comes into a program that has libraries already.
        const hosts = programs.filter((program) => program.target === target);
        running.loaded = new Set(hosts.flatMap(({ loaded }) => [...loaded]));
        start.inherited = [...new Set(hosts.flatMap(({ passesDown }) => passesDown))];
      }
      for (const need of this.load(name, start, running)) {
        reached.add(need.passed.at(-1)?.path ?? '');
        yield need;
      }
    }
  }

  /** Breadth first, as both loaders go. */
  private *load(owner: string, start: Loading, { platform, loaded }: Process): Generator<Need> {
    const queue = [start];
    for (const loading of queue) {
      const passedDown = this.passedDown(loading, platform);
      for (const name of loading.object.needed) {
        if (loaded.has(name)) continue;
        const found = this.find(name, loading, platform);
        // Another package answers for its own needs, but for those that our search path meets.
        if (loading.isForeign && !(found && loading.inherited.includes(parentOf(found.path)))) continue;
        yield { name, by: loading.path, isInterpreter: false, passed: found?.passed ?? [] };
        const library = found?.passed.at(-1);
        if (!found || !library) continue;
        loaded.add(name);
        const isForeign = library.owner !== owner;
        const object =
          library.file && (!isForeign || passedDown.length) ? this.read(library.file) : undefined;
        if (!object) continue;
        if (object.soname) loaded.add(object.soname);
        queue.push({
          path: library.path,
          object,
          origin: parentOf(found.path),
          inherited: passedDown,
          isForeign,
        });
      }
    }
  }

  /** glibc passes RPATH down, and not RUNPATH, which also voids it. To musl they are one. */
  private passedDown({ object, origin, inherited }: Loading, platform: Platform): string[] {
    const own = platform.musl ? (object.runpath ?? object.rpath) : object.runpath ? [] : object.rpath;
    return [...this.expand(own, origin, platform), ...inherited];
  }

  private find(name: string, loading: Loading, platform: Platform): Found | undefined {
    const { object, origin } = loading;
    if (name.includes('/')) return this.open(this.expand([name], origin, platform), object.target);
    const musl = platform.musl && PART_OF_MUSL.test(name) && this.open([platform.musl], object.target);
    if (musl) return musl;
    const first =
      object.runpath && !platform.musl
        ? this.expand(object.runpath, origin, platform)
        : this.passedDown(loading, platform);
    const inEach = (directories: string[]): string[] =>
      directories.map((directory) => `${directory}/${name}`);
    const searchesSystem = !!platform.musl || !object.skipsSystem;
    return this.open(
      (paths) => inEach(searchesSystem ? [...first, ...paths.system(platform)] : first),
      object.target,
    );
  }

  /** The first of the candidates that is there, and is not for another class or machine. */
  private open(candidates: string[] | ((paths: SearchPaths) => string[]), target: string): Found | undefined {
    for (const [index, { files, paths }] of this.views.entries()) {
      for (const path of Array.isArray(candidates) ? candidates : candidates(paths)) {
        const key = `${index} ${path}`;
        if (!this.opened.has(key)) this.opened.set(key, files.open(path));
        const passed = this.opened.get(key);
        if (passed && (passed.at(-1)?.target ?? target) === target) return { path, passed };
      }
    }
    return undefined;
  }

  private platformOf({ interpreter, needed, target, is64 }: Loadable): Platform {
    if (interpreter) return { is64, musl: isMuslLoader(interpreter) ? interpreter : undefined };
    if (!needed.some((name) => MUSL_LIBC.test(name))) return { is64 };
    return { is64, musl: this.open((paths) => paths.muslLoaders(), target)?.path };
  }

  private isPublic(directory: string, platform: Platform): boolean {
    return this.views.some(({ files, paths }) =>
      paths.system(platform).some((each) => files.realDirectory(each) === directory),
    );
  }

  private expand(paths: string[] | undefined, origin: string, platform: Platform): string[] {
    return (paths && this.views.at(-1)?.paths.expand(paths, origin, platform)) ?? [];
  }

  private read(file: string): Loadable | undefined {
    if (!this.objects.has(file))
      this.objects.set(
        file,
        readElf(file, (elf) => elf.loadable()),
      );
    return this.objects.get(file);
  }
}
