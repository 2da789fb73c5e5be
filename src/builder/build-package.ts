// One package, from verified sources to an archive.
import fs from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { type Entry, INSTALLED_DIRECTORY } from '../archive/entry.ts';
import type { Dependency, PackageArchive } from '../model/recipe.ts';
import { recipeDigest } from '../model/recipe-digest.ts';
import { type Payload, rescanDestdir, scanDestdir } from '../packaging/destdir.ts';
import { findLinkage } from '../packaging/linkage/library-owners.ts';
import { pack } from '../packaging/pack.ts';
import type { BuildContext } from '../phases/build-context.ts';
import { type BuildRequest, PhaseRunner } from '../phases/phase-runner.ts';
import type { FetchedSource } from '../sources/fetch.ts';
import { encodeBytes } from '../system/bytes.ts';
import { lstat } from '../system/files.ts';
import { libexec } from '../system/installation.ts';
import { isWithin } from '../system/paths.ts';

const ROOT_PHASES = ['pkg_premerge', 'pkg_postmerge', 'pkg_preremove'];

/** In the sandbox, since strip reads what the build made, and may be a dependency's. Returns whether it ran. */
async function strip(payload: Payload, runner: PhaseRunner, { sandbox }: BuildContext): Promise<boolean> {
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
  const status = await sandbox.run({ ...runner.job(), command, directory: tree.inside(tree.destdir) });
  rescanDestdir(payload, tree.destdir);
  return status === 0;
}

/** Writes the archive at the path `archive`. */
export async function buildPackage(
  context: BuildContext,
  request: BuildRequest,
  sources: FetchedSource[],
  archive: string,
): Promise<PackageArchive> {
  const { settings, provided, emit } = context;
  const { recipe, layers } = request;
  if (recipe.prebuilt)
    return (await import('../phases/prebuilt/stage.ts')).stagePrebuilt(context, request, sources, archive);
  const { id } = recipe;
  const digest = recipeDigest(recipe);
  const runner = new PhaseRunner(context, request);
  const { work, destdir, recipeCopy } = runner.tree;
  const defined = await runner.build(sources);

  emit({ type: 'phase-started', id, phase: 'pack' });
  const payload = scanDestdir(id.name, destdir);
  const isEmpty = payload.members.every(({ path }) => isWithin(INSTALLED_DIRECTORY, `/${path}`));
  if (isEmpty && sources.length)
    emit({ type: 'warning', message: `${id.name} has sources, but its build put nothing in DESTDIR` });
  const strips = settings.strip && payload.objects.size > 0 && !lstat(`${work}/nostrip`);
  if (strips && !(await strip(payload, runner, context))) {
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
    ...request.provenance,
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
