// Lays crates out as cargo's directory sources, and has those replace the registries and repositories.
import fs from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { parse, stringify } from 'smol-toml';
import { extractArchive } from '../../../archive/extract.ts';
import { CptError } from '../../../system/errors.ts';
import { lstat } from '../../../system/files.ts';
import { isBelow } from '../../../system/paths.ts';
import { copyTree, makeDirectories, makeFile, removeTree, walkTree } from '../../../system/tree.ts';
import { type Table, tableOf } from '../source-directory.ts';
import type { FetchedPin, OfflinePlace, Pin } from '../lock-format.ts';
import { CRATES_IO } from './lock.ts';

const directoryName = ({ name, version }: Pin): string => `${name}-${version}`;

/** The crate may have a symlink of that name. */
function writeAnew(path: string, text: string): void {
  removeTree(path);
  makeFile(path, text);
}

/** cargo compares this with the lock. It lists no files, so a recipe may patch them. */
function writeChecksum(crate: string, { checksum, repository }: Pin): void {
  const sum = repository ? null : checksum.replace('sha256:', '');
  writeAnew(join(crate, '.cargo-checksum.json'), JSON.stringify({ files: {}, package: sum }));
}

async function unpackCrate({ pin, path }: FetchedPin, crates: string): Promise<void> {
  const [name, apart] = [directoryName(pin), `${crates}.new`];
  makeDirectories(apart);
  await extractArchive(path, apart);
  if (!lstat(join(apart, name))?.isDirectory())
    throw new CptError('invalid-archive', `${pin.lockFile}: the crate ${name} has no directory of that name`);
  fs.renameSync(join(apart, name), join(crates, name));
  removeTree(apart);
  writeChecksum(join(crates, name), pin);
}

/** By their directories, the shallowest first. A repository's tests may hold manifests that are broken. */
function readManifests(tree: string): [string, Table][] {
  const files = [...walkTree(tree)].filter(
    ({ path, stats }) => basename(path) === 'Cargo.toml' && stats.isFile(),
  );
  return files
    .sort((a, b) => a.path.split('/').length - b.path.split('/').length)
    .flatMap(({ path }): [string, Table][] => {
      try {
        return [
          [
            dirname(join(tree, path)),
            parse(fs.readFileSync(join(tree, path), 'utf8'), { integersAsBigInt: true }),
          ],
        ];
      } catch {
        return [];
      }
    });
}

/** A link keeps the crate among the rest of its repository, whose files its build may read. */
function linkCrate(pin: Pin, manifests: [string, Table][], crates: string): void {
  const named = manifests.filter(([, manifest]) => tableOf(manifest.package).name === pin.name);
  const found = named.find(([, manifest]) => tableOf(manifest.package).version === pin.version) ?? named[0];
  if (!found)
    throw new CptError('invalid-recipe', `${pin.lockFile}: the commit that it pins has no crate ${pin.name}`);
  const [directory, manifest] = found;
  const link = join(crates, directoryName(pin));
  fs.symlinkSync(relative(crates, directory), link);
  writeChecksum(directory, pin);

  // cargo would look above the link for the workspace that the crate inherits from.
  const [root] = manifests.findLast(([above, { workspace }]) => workspace && isBelow(directory, above)) ?? [];
  if (!root || manifest.workspace) return;
  const withRoot = {
    ...manifest,
    package: { ...tableOf(manifest.package), workspace: relative(link, root) },
  };
  writeAnew(join(directory, 'Cargo.toml'), stringify(withRoot, { numbersAsFloat: true }));
}

/** `pins` have one source. */
async function fillSource(pins: FetchedPin[], crates: string): Promise<void> {
  makeDirectories(crates);
  const manifestsOf = new Map<string, [string, Table][]>();
  for (const { pin, path } of pins) {
    // Two lock files may pin the same crate.
    if (lstat(join(crates, directoryName(pin)))) continue;
    if (!pin.repository) {
      await unpackCrate({ pin, path }, crates);
      continue;
    }
    if (!manifestsOf.has(path)) {
      const tree = `${crates}-checkout-${manifestsOf.size}`;
      makeDirectories(tree);
      copyTree(path, walkTree(path), tree);
      manifestsOf.set(path, readManifests(tree));
    }
    linkCrate(pin, manifestsOf.get(path) ?? [], crates);
  }
}

/** How cargo's configuration says what a lock file calls `source`. */
function describeSource(source: string): Table {
  if (!source.startsWith('git+')) return { registry: source.replace(/^registry\+/, '') };
  const [git, query] = source.slice('git+'.length).split('?');
  const reference = [...new URLSearchParams(query)].filter(([key]) => ['branch', 'tag', 'rev'].includes(key));
  return { git, ...Object.fromEntries(reference) };
}

/** The configuration is above the work directory, where cargo finds it whatever CARGO_HOME is. */
export async function vendorCrates(pins: FetchedPin[], { directory, top }: OfflinePlace): Promise<void> {
  const sourceOf = ({ pin }: FetchedPin): string => pin.source?.replace(/#.*/, '') ?? CRATES_IO;
  const sources: Table = {};
  for (const [n, source] of [...new Set(pins.map(sourceOf))].entries()) {
    const [name, crates] = [`cpt-${n}`, join(directory, String(n))];
    await fillSource(
      pins.filter((each) => sourceOf(each) === source),
      crates,
    );
    sources[name] = { directory: relative(top, crates) };
    if (source === CRATES_IO) sources['crates-io'] = { 'replace-with': name };
    else sources[source] = { ...describeSource(source), 'replace-with': name };
  }
  makeDirectories(join(top, '.cargo'));
  makeFile(join(top, '.cargo', 'config.toml'), stringify({ source: sources }));
}
