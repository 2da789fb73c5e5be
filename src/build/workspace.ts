// The private directory that one run of cpt works in.
import fs from 'node:fs';
import { join } from 'node:path';
import { makeDirectories, removeTree } from '../core/tree.ts';

export const WORKSPACE_PREFIX = 'cpt-work-';

export class Workspace {
  private readonly parent: string;
  private top: string | undefined;
  private count = 0;
  private kept = new Set<string>();

  /** Nothing is made until a directory is asked for. */
  constructor(parent: string) {
    this.parent = parent;
  }

  /** A new directory that lasts until the workspace is closed. */
  directory(purpose: string): string {
    if (!this.top) {
      makeDirectories(this.parent);
      this.top = fs.mkdtempSync(join(fs.realpathSync(this.parent), `${WORKSPACE_PREFIX}${process.pid}-`));
    }
    const path = `${this.top}/${this.count++}-${purpose}`;
    fs.mkdirSync(path);
    return path;
  }

  async withDirectory<T>(purpose: string, work: (directory: string) => Promise<T>): Promise<T> {
    const directory = this.directory(purpose);
    try {
      return await work(directory);
    } finally {
      if (!this.kept.has(directory)) removeTree(directory);
    }
  }

  keep(directory: string): void {
    this.kept.add(directory);
  }

  close(): void {
    if (!this.top) return;
    const { top, kept } = this;
    if (kept.size === 0) removeTree(top);
    else
      for (const name of fs.readdirSync(top)) if (!kept.has(`${top}/${name}`)) removeTree(`${top}/${name}`);
    [this.top, this.kept] = [undefined, new Set()];
  }
}
