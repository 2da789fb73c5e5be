// Cargo.lock, in its versions 1 to 4.
import { parse } from 'smol-toml';
import { listOf, type SourceDirectory, type Table, tableOf, textOf } from '../source-directory.ts';
import type { Pin } from '../lock-format.ts';

const LOCK = 'Cargo.lock';
const LATEST_VERSION = 4;
const REMEDY = 'run `cargo generate-lockfile` in the sources';

export const CRATES_IO = 'registry+https://github.com/rust-lang/crates.io-index';

function readPin(entry: Table, source: string, metadata: Table, directory: SourceDirectory): Pin {
  const [name = '', version = ''] = [textOf(entry.name), textOf(entry.version)];
  const subject = `${name} ${version}`;
  if (!/^[\p{L}\p{N}_-]+ \d[\w.+-]*$/u.test(subject))
    throw directory.refuse(LOCK, `${JSON.stringify(subject)} is not a crate's name and version`);
  const pin = { tool: 'cargo', name, version, lockFile: directory.pathOf(LOCK), source } as const;
  const [, kind, address = source] = /^(registry|sparse|git)\+([^?#]*)/.exec(source) ?? [];
  if (!kind) throw directory.refuse(LOCK, `${subject} has the unknown kind of source ${source}`);
  const url = directory.requireWebUrl(LOCK, subject, address);

  if (kind === 'git') {
    const commit = /#([0-9a-f]{40}|[0-9a-f]{64})$/.exec(source)?.[1];
    if (!commit) throw directory.refuse(LOCK, `${subject} names no whole commit`, REMEDY);
    return { ...pin, checksum: `git:${commit}`, repository: url };
  }
  // Version 1 keeps the checksums in a table of their own.
  const hex = textOf(entry.checksum ?? metadata[`checksum ${subject} (${source})`]) ?? '';
  if (!/^[0-9a-f]{64}$/.test(hex)) throw directory.refuse(LOCK, `${subject} has no checksum`, REMEDY);
  return { ...pin, checksum: `sha256:${hex}` };
}

function needsCrates(manifest: Table = {}): boolean {
  const lists = [
    manifest.dependencies,
    manifest['build-dependencies'],
    tableOf(manifest.workspace).dependencies,
  ];
  return lists
    .flatMap((list) => Object.values(tableOf(list)))
    .map(tableOf)
    .some(({ path, workspace }) => !path && !workspace);
}

export function readCargoLock(directory: SourceDirectory): Pin[] {
  const lock = directory.parse(LOCK, parse);
  if (!lock) {
    if (!needsCrates(directory.parse('Cargo.toml', parse))) return [];
    throw directory.refuse(LOCK, 'missing, and Cargo.toml has dependencies', REMEDY);
  }
  if (Number(lock.version) > LATEST_VERSION)
    throw directory.refuse(LOCK, `version ${Number(lock.version)} is unknown to this cpt`);
  // cargo also loads a patch that turned out not to be needed. A crate with no source is in the workspace.
  const unused = listOf(tableOf(lock.patch).unused).filter((entry) =>
    /^git\+/.test(String(tableOf(entry).source)),
  );
  return [...listOf(lock.package), ...unused].map(tableOf).flatMap((entry) => {
    const source = textOf(entry.source);
    return source ? [readPin(entry, source, tableOf(lock.metadata), directory)] : [];
  });
}
