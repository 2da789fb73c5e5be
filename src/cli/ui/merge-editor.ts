// Lets the admin resolve conflicts in copies. The editor runs as the user, also where root makes the change.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import type { Context } from '../../root/context.ts';
import { etcsumHasher } from '../../root/database/config-files.ts';
import { type Merge, mergeNewFile, readAsText } from '../../root/etc/merge.ts';
import { hasConflictMarkers } from '../../root/etc/merge-text.ts';
import type { NewFile } from '../../root/etc/new-files.ts';
import type { Resolution } from '../../root/etc/settle.ts';
import { Draft } from '../../root/transaction/draft.ts';
import { unlessBug } from '../../system/errors.ts';
import { writeChunks } from '../../system/files.ts';
import { baseName, parentOf } from '../../system/paths.ts';
import { handOver } from '../../system/processes/handover.ts';
import { removeTree } from '../../system/tree.ts';

export class MergeEditor {
  private readonly context: Context;
  /** Those that hold the admin's work, and the real path that each is for. */
  private readonly copies: { copy: string; path: string; isResolved: boolean }[] = [];

  constructor(context: Context) {
    this.context = context;
  }

  async resolve(files: NewFile[]): Promise<Record<string, Resolution>> {
    const { root } = this.context;
    const blake3 = await etcsumHasher(
      root,
      files.map(({ name }) => name),
    );
    const resolutions: Record<string, Resolution> = {};
    for (const file of files) {
      let merge: Merge;
      try {
        merge = mergeNewFile(new Draft(root), file, blake3);
      } catch (error) {
        // The transaction will say why, or may read what this user may not.
        unlessBug(error);
        continue;
      }
      const text = merge.conflicts ? this.edit(file.path, merge.text) : undefined;
      if (text !== undefined) resolutions[file.path] = { text, digest: merge.digest };
    }
    return resolutions;
  }

  /** A copy stays unless its file is settled with it. */
  close(): void {
    const view = new Draft(this.context.root);
    for (const { copy, path, isResolved } of this.copies) {
      if (isResolved && !view.onDisk(`${path}.new`)) removeTree(parentOf(copy));
      else this.context.emit({ type: 'notice', message: `your edit of ${path} is kept as ${copy}` });
    }
  }

  private edit(path: string, marked: string): string | undefined {
    const { settings, emit } = this.context;
    const { EDITOR, VISUAL } = settings.environment;
    const copy = `${fs.mkdtempSync(`${tmpdir()}/cpt-merge-`)}/${baseName(path)}`;
    writeChunks(copy, [Buffer.from(marked, 'latin1')], 0o600);
    const status = handOver(['/bin/sh', '-c', `${EDITOR || VISUAL || 'vi'} "$1"`, 'sh', copy]);
    const text = readAsText(copy);
    const problem = status
      ? `the editor ended with status ${status}`
      : !text
        ? 'the copy is empty'
        : hasConflictMarkers(text) && 'the copy still has conflict markers';
    if (!text || text === marked) removeTree(parentOf(copy));
    else this.copies.push({ copy, path, isResolved: !problem });
    if (problem) emit({ type: 'warning', message: `${path}: ${problem}` });
    return problem ? undefined : text;
  }
}
