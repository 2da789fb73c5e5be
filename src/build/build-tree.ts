// The directories of one build, as cpt sees them and as the build does.
import fs from 'node:fs';
import { encodeBytes } from '../core/bytes.ts';
import { listDirectory, lstat } from '../core/files.ts';
import { type FileSource, isFileSource, type Recipe } from '../core/recipe.ts';
import { chownTree, copyPlainFile, copyTree, removeTree, walkThroughLinks } from '../core/tree.ts';
import type { FetchedSource } from '../sources/fetch.ts';
import { unpackSources } from '../sources/unpack.ts';
import { requireRealDirectory } from './destdir.ts';
import type { Executor, JobMount } from './sandbox/job.ts';

const ARCHIVE_NAME = /\.((tar|cpio)(\.\w+)?|tgz|txz|tbz2?|tzst|tlz|zip)$/i;

export class BuildTree {
  /** Read-only to the build: the script, the recipe's files and the query tools. */
  readonly input: string;
  readonly recipeCopy: string;
  readonly work: string;
  readonly destdir: string;
  readonly mounts: JobMount[];
  private readonly scratch: string;
  private readonly writable: string;
  private readonly executor: Executor;
  private readonly supplied = new Set<string>();

  /** `scratch` is empty. Inside a sandbox every build has the same paths. */
  constructor(scratch: string, recipe: Recipe, script: string, executor: Executor) {
    this.scratch = scratch;
    this.executor = executor;
    this.input = `${scratch}/input`;
    this.recipeCopy = `${this.input}/recipe`;
    this.writable = `${scratch}/build`;
    this.work = `${this.writable}/src/${recipe.id.name}`;
    this.destdir = `${this.writable}/pkg/${recipe.id.name}`;
    this.mounts = [
      { source: this.input, path: '/cpt/input', writable: false },
      { source: this.writable, path: '/cpt/build', writable: true },
      { source: `${scratch}/tmp`, path: '/tmp', writable: true },
    ];

    const others = ['distfiles', 'home'].map((name) => `${this.writable}/${name}`);
    for (const directory of [this.recipeCopy, this.work, this.destdir, `${scratch}/tmp`, ...others]) {
      fs.mkdirSync(directory, { recursive: true });
    }
    // A copy, since the repository may be closed to the build user, and may change while it builds.
    copyTree(recipe.directory, walkThroughLinks(recipe.directory), this.recipeCopy);
    fs.writeFileSync(`${this.input}/script`, encodeBytes(script));
    this.handOver(this.writable);
    this.handOver(`${scratch}/tmp`);
  }

  /** Where the build sees one of these paths. */
  inside(path: string): string {
    const mount = this.mounts.find(({ source }) => path.startsWith(source));
    return mount ? this.executor.pathOf(mount) + path.slice(mount.source.length) : path;
  }

  variables(): Record<string, string> {
    return {
      WORK: this.inside(this.work),
      DESTDIR: this.inside(this.destdir),
      DISTFILES: this.inside(`${this.writable}/distfiles`),
      FILES: this.inside(`${this.recipeCopy}/files`),
      HOME: this.inside(`${this.writable}/home`),
      CPT_RECIPE: this.inside(this.recipeCopy),
      CPT_UNPACKED: this.inside(`${this.writable}/unpacked`),
      CPT_STATE: this.inside(`${this.writable}/state`),
    };
  }

  /** Copies, so that no build can spoil the cache. A name that is taken gets a number. */
  supplyDistfiles(sources: FetchedSource[]): void {
    const copied = new Set<string>();
    for (const { source, path } of sources) {
      if (!isFileSource(source) || copied.has(path)) continue;
      let name = source.fileName;
      for (let n = 2; this.supplied.has(name); n++) name = `${n}-${source.fileName}`;
      copyPlainFile(path, `${this.writable}/distfiles/${name}`);
      this.supplied.add(name);
      copied.add(path);
    }
    this.handOver(`${this.writable}/distfiles`);
  }

  /** The archives that a recipe's own src_fetch has put in DISTFILES. */
  fetchedByRecipe(): FetchedSource[] {
    const distfiles = `${this.writable}/distfiles`;
    requireRealDirectory(distfiles, 'DISTFILES');
    return listDirectory(distfiles)
      .filter(
        (name) =>
          !this.supplied.has(name) && ARCHIVE_NAME.test(name) && lstat(`${distfiles}/${name}`)?.isFile(),
      )
      .sort()
      .map((fileName) => {
        const path = `${distfiles}/${fileName}`;
        const line = { text: fileName, origin: 'src_fetch', destination: '' };
        const source: FileSource = {
          ...line,
          kind: 'file',
          path,
          fileName,
          unpack: 'strip-top',
          digests: [],
        };
        return { source, path };
      });
  }

  /** Readies the tree that the default src_unpack moves into WORK. Returns the time of its newest file. */
  async unpack(sources: FetchedSource[]): Promise<number> {
    const unpacked = `${this.scratch}/unpacked`;
    fs.mkdirSync(unpacked);
    const newest = await unpackSources(sources, unpacked);
    this.handOver(unpacked);
    removeTree(`${this.writable}/unpacked`);
    fs.renameSync(unpacked, `${this.writable}/unpacked`);
    return newest;
  }

  private handOver(directory: string): void {
    if (this.executor.user !== undefined) chownTree(directory, this.executor.user);
  }
}
