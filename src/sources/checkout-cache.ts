// Sources in version control: `sources/NAME/KIND-KEY/REVISION/`, the key being a hash of URL and ref.
import fs from 'node:fs';
import { join } from 'node:path';
import type { Emit } from '../model/events.ts';
import type { CheckoutSource, PackageId } from '../model/recipe.ts';
import type { Settings } from '../model/settings.ts';
import { sha256 } from '../system/digest.ts';
import { CptError, messageOf } from '../system/errors.ts';
import { isDirectory, listDirectory, temporaryBeside } from '../system/files.ts';
import { throwIfInterrupted } from '../system/processes/interrupt.ts';
import { requireProgram } from '../system/processes/programs.ts';
import { removeTree } from '../system/tree.ts';
import { withoutPassword } from './transfer.ts';

/** One version control system. Both methods may throw anything; its message is shown. */
export interface VersionControl {
  /** The revision that the source means now, where that can be told without a clone. */
  revision(source: CheckoutSource, known: string[]): Promise<string | undefined>;
  /** Fills the empty directory, and returns the revision. */
  clone(source: CheckoutSource, directory: string): Promise<string>;
}

async function versionControl({ kind }: CheckoutSource, settings: Settings): Promise<VersionControl> {
  requireProgram(kind, `fetch ${kind}+ sources`);
  return kind === 'git' ? (await import('./git.ts')).git(settings) : (await import('./other-vcs.ts'))[kind];
}

/** Returns a directory that holds the checkout, and is never changed afterwards. */
export async function provideCheckout(
  id: PackageId,
  source: CheckoutSource,
  settings: Settings,
  emit: Emit,
): Promise<string> {
  const system = await versionControl(source, settings);
  const key = sha256(`${source.url}#${source.ref ?? ''}`).slice(0, 16);
  const store = join(settings.cache, 'sources', id.name, `${source.kind}-${key}`);
  const age = (revision: string): number => -fs.statSync(join(store, revision)).mtimeMs;
  const known = listDirectory(store)
    .filter((name) => !name.startsWith('.'))
    .sort((a, b) => age(a) - age(b));
  const markLatest = (revision: string): string => {
    fs.utimesSync(join(store, revision), new Date(), new Date());
    return join(store, revision);
  };

  const partial = temporaryBeside(join(store, 'clone'));
  const url = withoutPassword(source.text);
  try {
    const current = await system.revision(source, known);
    if (current && known.includes(current)) return markLatest(current);
    emit({ type: 'download-started', id, url });
    fs.mkdirSync(partial, { recursive: true });
    const revision = await system.clone(source, partial);
    if (!isDirectory(join(store, revision))) fs.renameSync(partial, join(store, revision));
    return markLatest(revision);
  } catch (error) {
    throwIfInterrupted();
    const details = messageOf(error).replaceAll(source.url, withoutPassword(source.url)).trim().split('\n');
    const [latest] = known;
    if (!latest) throw new CptError('download', `${source.origin}: cannot fetch ${url}`, { details });
    emit({ type: 'warning', message: `cannot fetch ${url} (${details[0]}); using ${latest} from the cache` });
    return join(store, latest);
  } finally {
    emit({ type: 'download-ended', url });
    removeTree(partial);
  }
}
