import { setTimeout as sleep } from 'node:timers/promises';
import { differingPaths } from '../archive/content-digest.ts';
import { formatSpec } from '../model/spec.ts';
import type { Plan } from '../plan/plans.ts';
import type { Context } from '../root/context.ts';
import { SourceFetcher } from '../sources/fetch.ts';
import { sha256File } from '../system/digest.ts';
import { attemptAll, CptError } from '../system/errors.ts';
import { type Archives, dependenciesFor } from './builder.ts';
import { withBuildMachine } from './executors/build-machine.ts';

/** Builds each package that the user named a second time, and throws for those that come out differently. */
export function checkReproducible({ builds }: Plan, archives: Archives, context: Context): Promise<void> {
  const { root, settings, emit } = context;
  return withBuildMachine(context, settings.jobs, async (machine) => {
    // So that a build which records the time cannot get the same second twice.
    await sleep(1000);
    await attemptAll(builds, async ({ id, supply, edges, askedBy }) => {
      const first = archives.get(id.name);
      if (askedBy || supply.from !== 'recipe' || !first) return;
      const { recipe } = supply;
      const archive = `${machine.context.workspace.directory('again')}/archive`;
      const dependencies = dependenciesFor(
        edges.map(({ to }) => to.id.name),
        archives,
        root,
      ).filter((each) => each !== first);
      emit({ type: 'notice', message: `${formatSpec(id)}: building a second time` });
      await new SourceFetcher(settings, emit).forEach([recipe], 'required', async (_, sources) => {
        await machine.build({ recipe, sources, dependencies, archive });
      });
      if (sha256File(first.path) === sha256File(archive))
        return emit({ type: 'notice', message: `${formatSpec(id)} is reproducible` });
      throw new CptError('build', `${formatSpec(id)} is not reproducible; these differ between two builds:`, {
        details: await differingPaths(first.path, archive),
        hint: 'look for the time, the order of a directory, or a random number; SOURCE_DATE_EPOCH gives a fixed time',
      });
    });
  });
}
