// The directories that hold a sandbox's mount tables and mount points. Each job mounts in a namespace of
// its own and leaves them as they were, so the next job that needs the same can have them.
import fs from 'node:fs';
import { takeFirst } from '../../system/lists.ts';
import { isWithin } from '../../system/paths.ts';
import { makeDirectory, makeFile } from '../../system/tree.ts';
import type { Workspace } from '../../system/workspace.ts';

/** A symlink, a file, or else a directory. */
export interface LaunchFile {
  path: string;
  target?: string;
  text?: string;
}

interface LaunchDirectory {
  path: string;
  /** Its files, as JSON. */
  content: string;
}

const MAX_IDLE = 64;

export class LaunchDirectories {
  private readonly workspace: Workspace;
  private readonly busy: LaunchDirectory[] = [];
  private readonly idle: LaunchDirectory[] = [];

  constructor(workspace: Workspace) {
    this.workspace = workspace;
    workspace.beforeClose(() => this.idle.splice(0));
  }

  provide(files: LaunchFile[]): string {
    const content = JSON.stringify(files);
    const directory = takeFirst(this.idle, (each) => each.content === content) ?? {
      path: this.write(files),
      content,
    };
    this.busy.push(directory);
    return directory.path;
  }

  /** `start` is where a job that has ended was started. */
  release(start: string): void {
    const directory = takeFirst(this.busy, ({ path }) => isWithin(start, path));
    if (directory) this.idle.unshift(directory);
    for (const { path } of this.idle.splice(MAX_IDLE)) this.workspace.discard(path);
  }

  private write(files: LaunchFile[]): string {
    const directory = this.workspace.directory('launch');
    for (const { path, target, text } of files) {
      if (target !== undefined) fs.symlinkSync(target, `${directory}/${path}`);
      else if (text !== undefined) makeFile(`${directory}/${path}`, text);
      else makeDirectory(`${directory}/${path}`);
    }
    return directory;
  }
}
