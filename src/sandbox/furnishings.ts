// What every machine has and programs count on, for a view that lacks it.
import fs from 'node:fs';
import { lstat, readBytes } from '../system/files.ts';
import { isBelow, isWithin, parentOf, under } from '../system/paths.ts';
import { makeDirectory, makeFile } from '../system/tree.ts';
import type { Workspace } from '../system/workspace.ts';
import type { Mount } from './arguments.ts';
import { HOST, unlessDenied, type ViewMount } from './view.ts';

const ROOT_HOME = '/root';

const OWN_MOUNTS = ['/dev', '/proc', '/run', '/sys', '/tmp', '/var/tmp'];

const ETC_FILES: Record<string, string> = {
  passwd: `root:x:0:0:root:${ROOT_HOME}:/bin/sh\nnobody:x:65534:65534:nobody:/:/bin/false\n`,
  group: 'root:x:0:\nnobody:x:65534:\n',
  hosts: '127.0.0.1 localhost\n::1 localhost\n',
};

/** Configure scripts choose where a program keeps its logs, mail and pid by which of these exist. */
const VAR: ViewMount[] = [
  ...['', '/cache', '/empty', '/lib', '/log', '/mail', '/spool'].map((name): ViewMount => ({
    type: 'directory',
    path: `/var${name}`,
  })),
  { type: 'symlink', path: '/var/run', target: '../run' },
];

export function furnishVar(view: ViewMount[]): ViewMount[] {
  const present = new Map(view.map(({ path, type }) => [path, type]));
  if ((present.get('/var') ?? 'directory') !== 'directory') return view;
  return [...view, ...VAR.filter(({ path }) => !present.has(path))];
}

/** The topmost of that name in /etc, unless it is a whiteout. */
function findInEtc(layers: string[], name: string): { file: string; stats: fs.Stats } | undefined {
  for (const layer of layers) {
    const file = under(layer, `/etc/${name}`);
    const stats = unlessDenied(() => lstat(file));
    if (stats) return stats.isCharacterDevice() ? undefined : { file, stats };
  }
  return undefined;
}

const isShown = (path: string, view: ViewMount[]): boolean =>
  view.some(
    (mount) => isWithin(mount.path, path) || (mount.type !== 'directory' && isBelow(path, mount.path)),
  );

/** Leads the home that passwd gives root to `home`. `taken` are the paths of the job's own mounts. */
export function homeMounts(layers: string[], view: ViewMount[], taken: string[], home: string): Mount[] {
  const found = findInEtc(layers, 'passwd');
  const passwd = found?.stats.isFile() ? unlessDenied(() => readBytes(found.file)) : undefined;
  const path =
    /^[^:\n]*:[^:\n]*:0:(?:[^:\n]*:){2}((?:\/\w[\w.-]*)+)\/?:/m.exec(String(passwd))?.[1] ?? ROOT_HOME;
  if (isShown(path, view) || [...taken, ...OWN_MOUNTS].some((other) => isWithin(path, other))) return [];
  // No mount point may be made through a link to where the job writes.
  const holdsMount = [home, ...taken].some((other) => isWithin(other, path));
  return [holdsMount ? { type: 'tmpfs', path } : { type: 'symlink', path, target: home }];
}

/** Packages for the root of --user have its path in them, and a build has them at `/`. */
export function userRootMounts(path: string, view: ViewMount[], taken: string[], covered: string[]): Mount[] {
  const parent = parentOf(path);
  const isSeen = isShown(parent, view) && !covered.some((home) => isWithin(parent, home));
  if (isSeen || taken.some((other) => isWithin(other, parent) || isWithin(parent, other))) return [];
  return [
    { type: 'tmpfs', path: parent },
    { type: 'symlink', path, target: '/' },
  ];
}

/** Layers that supply what a system lacks in /etc. */
export class EtcLayers {
  private readonly workspace: Workspace;
  /** By the names that they hold. */
  private readonly made = new Map<string, string>();

  constructor(workspace: Workspace) {
    this.workspace = workspace;
    workspace.beforeClose(() => this.made.clear());
  }

  /** Returns the layers, with one more on top if need be. */
  complete(layers: string[], network: boolean): string[] {
    const resolver = network && readBytes('/etc/resolv.conf');
    const files = { ...ETC_FILES, ...(resolver && { 'resolv.conf': resolver }) };
    // What the host itself does without is not worth an overlay for every build.
    const isWanted = (name: string): boolean => !layers.includes(HOST) || !!findInEtc([HOST], name);
    const missing = [...Object.keys(files), 'mtab'].filter(
      (name) => !findInEtc(layers, name) && isWanted(name),
    );
    // A base without any /etc is bare by design.
    if (missing.length === 0 || !layers.some((layer) => lstat(under(layer, '/etc')))) return layers;
    const layer = this.made.get(missing.join()) ?? this.write(missing, files);
    this.made.set(missing.join(), layer);
    return [layer, ...layers];
  }

  private write(names: string[], files: Record<string, string | Buffer>): string {
    const layer = this.workspace.directory('etc');
    makeDirectory(`${layer}/etc`);
    for (const name of names) {
      const [file, content] = [`${layer}/etc/${name}`, files[name]];
      if (content) makeFile(file, content);
      else fs.symlinkSync('../proc/self/mounts', file);
    }
    return layer;
  }
}
