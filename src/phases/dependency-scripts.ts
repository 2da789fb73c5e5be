// The post-install scripts of a build's dependencies. What they write reaches that build and nothing else.
import { type Entry, SCRIPT_FILE } from '../archive/entry.ts';
import type { Context } from '../root/context.ts';
import type { Sandbox } from '../sandbox/job.ts';
import type { PendingScript } from '../sandbox/layers/layers.ts';
import { HOST } from '../sandbox/view.ts';
import { changedTree } from '../sandbox/writable-view.ts';
import { CptError } from '../system/errors.ts';
import { attendedNow } from '../system/processes/handover.ts';
import type { Workspace } from '../system/workspace.ts';
import { RootScripts, type ScriptTarget } from './install-scripts.ts';

function pathsNamedBy({ entry, database }: PendingScript): string[] {
  const texts = [SCRIPT_FILE, 'post-install'].map((file) => database.readEntryFile(entry.id.name, file));
  return [...new Set(texts.join('\n').match(/(?:\/[\w.+@-]{1,255}){1,20}/g))];
}

export class DependencyScripts {
  private readonly context: Context;
  private readonly sandbox: Sandbox;
  private readonly workspace: Workspace;
  private readonly provided: ReadonlySet<string>;
  private readonly warnedOf = new Set<string>();

  constructor(context: Context, sandbox: Sandbox, workspace: Workspace, provided: ReadonlySet<string>) {
    this.context = context;
    this.sandbox = sandbox;
    this.workspace = workspace;
    this.provided = provided;
  }

  /** Returns the layers that hold what the script wrote. One that fails may have done enough. */
  async run(script: PendingScript): Promise<string[]> {
    const { entry, tree, directory } = script;
    if (this.sandbox.confined) {
      const changes = { directory, named: pathsNamedBy(script) };
      const failure = await this.attempt(script, { root: HOST, changes });
      if (failure?.code !== 'sandbox') {
        this.warn(entry, failure);
        return [changedTree(directory)];
      }
      this.warnOnce(
        'post-install scripts of dependencies can write only below CPT_ROOT, since no writable overlay ' +
          'can be mounted; set CPT_TMPDIR to a directory on a disk or a tmpfs',
      );
    }
    this.warn(entry, await this.attempt(script, { root: tree }));
    return [];
  }

  private async attempt(
    { entry, archive, layers, queried }: PendingScript,
    place: Pick<ScriptTarget, 'root' | 'changes'>,
  ): Promise<CptError | undefined> {
    const { sandbox, workspace, provided } = this;
    const { settings } = this.context;
    const deadline = settings.timeoutMs && attendedNow() + settings.timeoutMs;
    const target = { ...place, layers, queried, provided, deadline, asCaller: false };
    try {
      await new RootScripts(sandbox, workspace, target, this.context).run(
        entry,
        { archive },
        'pkg_postmerge',
      );
      return undefined;
    } catch (error) {
      if (error instanceof CptError && ['script', 'sandbox'].includes(error.code)) return error;
      throw error;
    }
  }

  private warn({ id }: Entry, failure: CptError | undefined): void {
    if (!failure) return;
    const cause = failure.details.slice(-1).map((line) => ` (${line})`);
    this.warnOnce(`${failure.message}${cause.join('')}; what depends on it is built all the same`, id.name);
  }

  /** A script runs anew for each dependent. */
  private warnOnce(message: string, subject = message): void {
    if (!this.warnedOf.has(subject)) this.context.emit({ type: 'warning', message });
    this.warnedOf.add(subject);
  }
}
