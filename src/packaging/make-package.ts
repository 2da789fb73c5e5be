// From a filled DESTDIR to an archive: the fixes, the libraries' owners, the checks and packing.
import { setImmediate } from 'node:timers/promises';
import type { Entry } from '../archive/entry.ts';
import type { Dependency, PackageArchive } from '../model/recipe.ts';
import { compressionOf } from '../model/settings.ts';
import type { Context } from '../root/context.ts';
import type { Layers } from '../sandbox/layers/layers.ts';
import { encodeBytes } from '../system/bytes.ts';
import { readContents } from './contents.ts';
import { scanDestdir } from './destdir.ts';
import { runChecks } from './findings.ts';
import { findLinkage, targetOfTrees } from './linkage/library-owners.ts';
import { layOutMembers, pack } from './pack.ts';
import type { Staged } from './step.ts';
import { CHECKS, FIXES } from './steps.ts';

export interface PackageOrder {
  /** All but what the files tell. */
  entry: Omit<Entry, 'requires' | 'libraries' | 'content'>;
  /** Those that the recipe names. */
  dependencies: Dependency[];
  recipeDirectory: string;
  script: string;
  destdir: string;
  build?: Staged['build'];
  layers: Layers;
  archive: string;
  /** Called when nothing more is to run in the sandbox. */
  onPacking?: () => void;
}

interface PackagingContext extends Context {
  provided: ReadonlySet<string>;
}

export async function makePackage(
  order: PackageOrder,
  { root, settings, provided, emit }: PackagingContext,
): Promise<PackageArchive> {
  const { destdir, build, layers, archive } = order;
  const { name } = order.entry.id;
  const wanted = build && encodeBytes(build.destdir);
  const staged: Staged = {
    ...scanDestdir(name, destdir, wanted),
    name,
    destdir,
    build,
    rootTarget: targetOfTrees(layers.trees),
    emit,
  };
  for (const fix of FIXES) await fix(staged);

  order.onPacking?.();
  // The next build's sandbox starts now, and runs while this thread packs.
  await setImmediate();

  const linkage = findLinkage(staged, layers, root);
  const layout = layOutMembers(name, staged.members, order.recipeDirectory);
  const { digest, mentions } = readContents(layout.head.concat(layout.body), wanted);
  runChecks(CHECKS, { ...staged, linkage, mentionDestdir: mentions });

  const linked = linkage.owners.filter((owner) => !provided.has(owner));
  const dependencies = [
    ...order.dependencies,
    ...linked.map((owner): Dependency => ({ spec: { name: owner }, kind: 'runtime' })),
  ];
  const entry: Entry = {
    ...order.entry,
    // A `make` dependency that turns out to be linked against keeps its version.
    requires: dependencies
      .filter(({ spec, kind }) => kind === 'runtime' || linked.includes(spec.name))
      .map(({ spec }) => spec),
    libraries: linkage.libraries,
    content: digest,
  };
  await pack({ ...order, entry, dependencies, layout, compression: compressionOf(settings) });
  return { ...entry, path: archive };
}
