// The private directory that one run of cpt works in.
import fs from 'node:fs';
import { join } from 'node:path';
import { CptError } from '../core/errors.ts';
import { interruptible } from '../core/interrupt.ts';
import type { Settings } from '../core/settings.ts';
import { removeTreeQuickly } from '../core/trash.ts';
import { makeDirectories, removeIfEmpty, removeTree } from '../core/tree.ts';

export const WORKSPACE_PREFIX = 'cpt-work-';

export class Workspace {
  private readonly parent: string;
  private readonly isNamed: boolean;
  private made: string | undefined;
  private guest: number | undefined;
  private readonly removals = new Set<Promise<unknown>>();
  private count = 0;
  private kept = new Set<string>();

  /** Nothing is made until a directory is asked for. */
  constructor({ temporary, runName }: Settings) {
    this.parent = join(temporary, runName ?? '');
    this.isNamed = !!runName;
  }

  /** Lets the build user pass through, and nobody else. Call it before the first directory is made. */
  admit(user: number): void {
    this.guest = user;
  }

  get top(): string {
    if (this.made) return this.made;
    makeDirectories(this.parent);
    // Anyone could have made a directory of a name that can be guessed.
    if (this.isNamed && fs.lstatSync(this.parent).uid !== process.getuid?.()) {
      throw new CptError('system', `${this.parent} belongs to another user`, {
        hint: 'choose another CPT_PID',
      });
    }
    this.made = fs.mkdtempSync(join(fs.realpathSync(this.parent), `${WORKSPACE_PREFIX}${process.pid}-`));
    if (this.guest !== undefined) {
      fs.chownSync(this.made, 0, this.guest);
      fs.chmodSync(this.made, 0o710);
    }
    return this.made;
  }

  /** A new directory that lasts until the workspace is closed. */
  directory(purpose: string): string {
    const path = `${this.top}/${this.count++}-${purpose}`;
    fs.mkdirSync(path);
    return path;
  }

  async withDirectory<T>(purpose: string, work: (directory: string) => Promise<T>): Promise<T> {
    const directory = this.directory(purpose);
    try {
      return await work(directory);
    } finally {
      this.discard(directory);
    }
  }

  keep(directory: string): void {
    this.kept.add(directory);
  }

  /** Starts to remove the directory, and does not wait. `close` reports what could not be removed. */
  discard(directory: string): void {
    if (this.kept.has(directory)) return;
    const removal = removeTreeQuickly(directory)
      .catch(() => undefined)
      .finally(() => this.removals.delete(removal));
    this.removals.add(removal);
  }

  async close(): Promise<void> {
    await Promise.all(this.removals);
    if (!this.made) return;
    const { top, kept } = this;
    if (kept.size === 0) await removeTreeQuickly(top);
    else
      for (const name of fs.readdirSync(top)) if (!kept.has(`${top}/${name}`)) removeTree(`${top}/${name}`);
    if (this.isNamed) removeIfEmpty(this.parent);
    [this.made, this.kept] = [undefined, new Set()];
  }
}

/** Gives `work` a workspace, and removes it afterwards, also at Ctrl-C. */
export function withWorkspace<T>(settings: Settings, work: (workspace: Workspace) => Promise<T>): Promise<T> {
  const workspace = new Workspace(settings);
  return interruptible(() => work(workspace).finally(() => workspace.close()));
}
