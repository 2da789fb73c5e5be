// Who owns which path, by real paths: /usr/sbin/x and /usr/bin/x are one file if sbin links to bin.
import { decodeBytes, encodeBytes, encodeLines } from '../../system/bytes.ts';
import { CptError } from '../../system/errors.ts';
import { baseName } from '../../system/paths.ts';
import type { Draft } from '../transaction/draft.ts';
import { examineEntry } from './damage.ts';
import { heldLines } from './holdings.ts';
import { manifestFault } from './manifest.ts';
import type { Root } from './root.ts';

export interface Owner {
  name: string;
  /** As in its manifest. */
  line: string;
}

export interface Owners {
  files: Map<string, Owner>;
  /** A package that lists the path as a directory. On disk it may be a symlink to one. */
  directories: Map<string, string>;
}

export const nameOfLine = (line: string): string => baseName(line.endsWith('/') ? line.slice(0, -1) : line);

/** A line below a symlink loop names no file, and must not stop the removal of its package. */
export function tryRealPath(draft: Draft, line: string): string | undefined {
  try {
    return draft.realPath(line);
  } catch (error) {
    if (error instanceof CptError) return undefined;
    throw error;
  }
}

/** It looks at every path of the system, so it makes a string of no more than each one's last name. */
function linesEndingIn(names: ReadonlySet<string>, manifest: Buffer): string[] {
  const text = decodeBytes(manifest);
  const lines: string[] = [];
  for (let start = 0, end; start < text.length; start = end + 1) {
    end = (text.indexOf('\n', start) + 1 || text.length + 1) - 1;
    const last = text[end - 1] === '/' ? end - 1 : end;
    if (text[start] === '/' && names.has(text.slice(text.lastIndexOf('/', last - 1) + 1, last)))
      lines.push(text.slice(start, end));
  }
  return lines;
}

/** A package keeps its files when its manifest is damaged. */
function manifestOf(root: Root, name: string): Buffer {
  const manifest = root.readEntryFile(name, 'manifest');
  if (manifest && !manifestFault(manifest, name)) return manifest;
  return Buffer.concat([...encodeLines(heldLines(root, name, examineEntry(root, name)))]);
}

/**
 * Reads the manifests of `packages`. Resolving every line would touch the whole disk, so only those
 * whose last name is in `names` are taken.
 */
export function findOwners(draft: Draft, packages: string[], names: () => Set<string>): Owners {
  const owners: Owners = { files: new Map(), directories: new Map() };
  const wanted = packages.length ? names() : new Set<string>();
  for (const name of packages) {
    for (const line of linesEndingIn(wanted, manifestOf(draft.root, name))) {
      const path = tryRealPath(draft, line);
      if (!path) continue;
      if (line.endsWith('/')) owners.directories.set(path, name);
      else owners.files.set(path, { name, line });
    }
  }
  return owners;
}

/** The package that owns `file`, a path of this machine. It searches the manifests as bytes, for speed. */
export function ownerOf(root: Root, file: string): string | undefined {
  const ending = encodeBytes(`/${baseName(file)}\n`);
  return root.names().find((name) => {
    const manifest = root.readEntryFile(name, 'manifest') ?? Buffer.alloc(0);
    for (let at = manifest.indexOf(ending); at >= 0; at = manifest.indexOf(ending, at + 1)) {
      const line = decodeBytes(manifest.subarray(manifest.lastIndexOf('\n', at) + 1, at + ending.length - 1));
      if (root.locateLine(line) === file) return true;
    }
    return false;
  });
}
