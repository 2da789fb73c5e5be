// One package, from verified sources to an archive.
import fs from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { type Entry, INSTALLED_DIRECTORY } from '../archive/entry.ts';
import { encodeBytes } from '../core/bytes.ts';
import { lstat } from '../core/files.ts';
import { libexec } from '../core/installation.ts';
import { isWithin } from '../core/paths.ts';
import type { Dependency, PackageArchive } from '../core/recipe.ts';
import { recipeDigest } from '../core/recipe-digest.ts';
import type { FetchedSource } from '../sources/fetch.ts';
import { type Payload, rescanDestdir, scanDestdir } from './destdir.ts';
import { pack } from './pack.ts';
import { type BuildRequest, PhaseRunner } from './phase-runner.ts';
import { findLinkage } from './shared-libraries.ts';
import type { Site } from './site.ts';

const ROOT_PHASES = ['pkg_premerge', 'pkg_postmerge', 'pkg_preremove'];

/** In the sandbox, since strip reads what the build made, and may be a dependency's. Returns whether it ran. */
async function strip(payload: Payload, runner: PhaseRunner, { executor }: Site): Promise<boolean> {
  const { tree } = runner;
  const lists = [true, false].map((linked) => {
    const list = `${tree.input}/strip-${linked ? 'programs' : 'objects'}`;
    const paths = [...payload.objects]
      .filter(([, object]) => object.linked === linked)
      .map(([m]) => `./${m.path}\0`);
    fs.writeFileSync(list, encodeBytes(paths.join('')));
    return tree.inside(list);
  });
  const command = ['/bin/sh', '-c', libexec('strip.sh'), 'sh', ...lists];
  const status = await executor.run({ ...runner.job(), command, directory: tree.inside(tree.destdir) });
  rescanDestdir(payload, tree.destdir);
  return status === 0;
}

/** Writes the archive at the path `archive`. */
export async function buildPackage(
  site: Site,
  request: BuildRequest,
  sources: FetchedSource[],
  archive: string,
): Promise<PackageArchive> {
  const { settings, provided, emit } = site;
  const { recipe, layers } = request;
  if (recipe.prebuilt)
    return (await import('./prebuilt/stage.ts')).stagePrebuilt(site, request, sources, archive);
  const { id } = recipe;
  const digest = recipeDigest(recipe);
  const runner = new PhaseRunner(site, request);
  const { work, destdir, recipeCopy } = runner.tree;
  const defined = await runner.build(sources);

  emit({ type: 'phase-started', id, phase: 'pack' });
  const payload = scanDestdir(id.name, destdir);
  const isEmpty = payload.members.every(({ path }) => isWithin(INSTALLED_DIRECTORY, `/${path}`));
  if (isEmpty && sources.length)
    emit({ type: 'warning', message: `${id.name} has sources, but its build put nothing in DESTDIR` });
  const strips = settings.strip && payload.objects.size > 0 && !lstat(`${work}/nostrip`);
  if (strips && !(await strip(payload, runner, site))) {
    emit({ type: 'warning', message: `${id.name} is not stripped: strip cannot be run` });
  }

  request.onPacking?.();
  // The next build's sandbox starts now, and runs while this thread packs.
  await setImmediate();

  const { libraries, owners } = findLinkage(id.name, payload, layers.databases);
  const linked = owners.filter((name) => !provided.has(name));
  const dependencies = [
    ...recipe.dependencies,
    ...linked.map((name): Dependency => ({ spec: { name }, kind: 'runtime' })),
  ];
  const entry: Entry = {
    id,
    // A `make` dependency that turns out to be linked against keeps its version.
    requires: dependencies
      .filter(({ spec, kind }) => kind === 'runtime' || linked.includes(spec.name))
      .map(({ spec }) => spec),
    recipeDigest: digest,
    phases: ROOT_PHASES.filter((phase) => defined.has(phase)),
    libraries,
  };
  const { compression } = settings;
  const { members } = payload;
  await pack({
    entry,
    dependencies,
    recipeDirectory: recipeCopy,
    script: runner.script.text,
    destdir,
    members,
    compression,
    archive,
  });
  await runner.hook('post-package', destdir, archive);
  return { ...entry, path: archive };
}
