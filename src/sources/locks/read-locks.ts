// Finds what a recipe's lock files pin. It unpacks the sources, and runs none of them.
import { dirname } from 'node:path';
import type { Emit } from '../../model/events.ts';
import { type WantedLock, wantedLocks } from '../../model/locks.ts';
import type { Recipe } from '../../model/recipe.ts';
import type { Settings } from '../../model/settings.ts';
import { CptError } from '../../system/errors.ts';
import { withWorkspace } from '../../system/workspace.ts';
import { type LocalSource, unpackSources } from '../unpack.ts';
import { SourceDirectory } from './source-directory.ts';
import { lockFormat } from './formats.ts';
import type { Pin } from './lock-format.ts';
import { patchedLocks } from './patched.ts';

async function readLock({ tool, path, cause }: WantedLock, sources: SourceDirectory): Promise<Pin[]> {
  const format = await lockFormat(tool);
  const directory = sources.enter(dirname(path));
  if (cause !== 'lockfiles') return format.isVendored(directory) ? [] : format.read(directory);
  const pins = format.read(directory);
  if (pins.length || sources.has(path)) return pins;
  throw new CptError('invalid-recipe', `the sources have no ${path}, which \`lockfiles\` names`);
}

/** Gathers what `use` makes of each lock's pins. A failure is a warning where the recipe may do without. */
export async function withPins<T>(
  recipe: Recipe,
  sources: LocalSource[],
  { settings, emit }: { settings: Settings; emit: Emit },
  use: (pins: Pin[]) => T[] | Promise<T[]>,
): Promise<T[]> {
  const { name } = recipe.id;
  const attempt = async <R>(lock: WantedLock, work: () => R[] | Promise<R[]>): Promise<R[]> => {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof CptError) || error.code === 'interrupted') throw error;
      if (lock.cause !== 'dependency') throw error.about(name);
      const reasons = error.details.length ? ` (${error.details.join('; ')})` : '';
      const message = `${name}: ${error.message}${reasons}; going on without what ${lock.path} pins`;
      emit({ type: 'warning', message });
      return [];
    }
  };

  // The unpacked sources are gone before the downloads, which take longer.
  const pinsByLock = new Map<WantedLock, Pin[]>();
  await withWorkspace(settings, async (workspace) => {
    const unpack = async (): Promise<SourceDirectory> => {
      const unpacked = workspace.directory('locks');
      await unpackSources(sources, unpacked);
      return new SourceDirectory(unpacked, await patchedLocks(recipe, sources, unpacked));
    };
    let unpacking: Promise<SourceDirectory> | undefined;
    const read = async (lock: WantedLock): Promise<Pin[]> => readLock(lock, await (unpacking ??= unpack()));
    for (const lock of wantedLocks(recipe)) pinsByLock.set(lock, await attempt(lock, () => read(lock)));
  });
  const results: T[] = [];
  for (const [lock, pins] of pinsByLock) results.push(...(await attempt(lock, () => use(pins))));
  return results;
}
