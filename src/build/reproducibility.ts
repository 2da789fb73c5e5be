import { setTimeout as sleep } from 'node:timers/promises';
import { differingPaths } from '../archive/contents.ts';
import { sha256File } from '../core/digest.ts';
import { attemptAll, CptError } from '../core/errors.ts';
import { formatSpec } from '../core/spec.ts';
import type { Plan } from '../plan/plans.ts';
import { SourceFetcher } from '../sources/fetch.ts';
import { type Archives, dependenciesFor } from './builder.ts';
import type { Surroundings } from './site.ts';
import { withWorkshop } from './workshop.ts';

/** Builds each package that the user named a second time, and throws for those that come out differently. */
export function checkReproducible(
  { builds }: Plan,
  archives: Archives,
  surroundings: Surroundings,
): Promise<void> {
  const { root, settings, emit } = surroundings;
  return withWorkshop(surroundings, settings.jobs, async (workshop) => {
    // So that a build which records the time cannot get the same second twice.
    await sleep(1000);
    await attemptAll(builds, async ({ id, supply, edges, askedBy }) => {
      const first = archives.get(id.name);
      if (askedBy || supply.from !== 'recipe' || !first) return;
      const { recipe } = supply;
      const archive = `${workshop.site.workspace.directory('again')}/archive`;
      const dependencies = dependenciesFor(
        edges.map(({ to }) => to.id.name),
        archives,
        root,
      ).filter((each) => each !== first);
      emit({ type: 'notice', message: `${formatSpec(id)}: building a second time` });
      await new SourceFetcher(settings, emit).forEach([recipe], 'required', async (_, sources) => {
        await workshop.build({ recipe, sources, dependencies, archive });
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
