// The first half of planning: takes the files of removed and replaced packages out of the draft.
import { entryDirectory } from '../../archive/entry.ts';
import type { FileHasher } from '../../system/digest.ts';
import { childOf } from '../../system/paths.ts';
import { isConfigFile, isUntouched, readEtcsums, type Shipped } from '../database/config-files.ts';
import type { Fingerprint } from '../database/fingerprint.ts';
import { readDigests } from '../database/holdings.ts';
import { type Owners, tryRealPath } from '../database/owners.ts';
import { type Draft, type FileNode, isSymlink } from './draft.ts';

export interface Withdrawal {
  /** What was shipped at each real path under /etc. */
  configFiles: Map<string, Shipped>;
  /** The mode that each real directory was shipped with. */
  directories: Map<string, Fingerprint>;
  /** Symlinks that stay, because other packages have files behind them. */
  linksInUse: Set<string>;
}

export interface WithdrawOptions {
  /** Of the packages that stay. */
  owners: Owners;
  /** Whether an untouched file under /etc goes. It does in an upgrade, but not in a removal. */
  dropsConfigFile(name: string, path: string): boolean;
  blake3: FileHasher | undefined;
}

function removeWholeTree(draft: Draft, path: string): void {
  for (const name of draft.survivors(path)) removeWholeTree(draft, childOf(path, name));
  if (draft.at(path)) draft.set(path, null);
}

export function withdraw(draft: Draft, names: string[], options: WithdrawOptions): Withdrawal {
  const { owners } = options;
  const result: Withdrawal = { configFiles: new Map(), directories: new Map(), linksInUse: new Set() };
  const files: string[] = [];
  const edited: { path: string; node: FileNode }[] = [];
  const directories = new Set<string>();

  // Every line is resolved before any symlink goes.
  for (const name of names) {
    const etcsums = readEtcsums(draft.root, name);
    const recorded = new Map<string, Fingerprint | undefined>();
    const waitingConfig = new Map<string, string>();
    for (const { line, fingerprint, choiceFor } of readDigests(draft.root, name)) {
      if (choiceFor && isConfigFile(choiceFor)) waitingConfig.set(line, choiceFor);
      if (line.endsWith('/') || isConfigFile(choiceFor ?? line)) recorded.set(line, fingerprint);
    }

    for (const line of draft.root.manifest(name)) {
      const path = tryRealPath(draft, line);
      if (!path) continue;
      const fingerprint = recorded.get(line);
      if (line.endsWith('/')) {
        directories.add(path);
        if (fingerprint) result.directories.set(path, fingerprint);
        continue;
      }
      const node = draft.at(path);
      if (node?.type !== 'file' || owners.files.has(path)) continue;
      if (isSymlink(node) && owners.directories.has(path)) {
        result.linksInUse.add(path);
        continue;
      }
      if (isConfigFile(line)) {
        const shipped = { fingerprint, etcsum: etcsums.get(line) };
        result.configFiles.set(path, shipped);
        if (!options.dropsConfigFile(name, path) || !isUntouched(node, shipped, options.blake3)) continue;
      }
      const standsFor = waitingConfig.get(line);
      if (standsFor && !isUntouched(node, { fingerprint }))
        edited.push({ path: `${standsFor}.${name}`, node });
      files.push(path);
    }
  }

  const entries = names.map((name) => draft.realPath(entryDirectory(name)));
  for (const path of files) draft.set(path, null);
  for (const { path, node } of edited) {
    const saved = draft.freeName(draft.realPath(`${path}.edited`));
    draft.place(saved, node);
    draft.notes.push(`an edited alternative is kept as ${saved}`);
  }
  // A stray file in an entry would leave the directory of a package that is gone.
  for (const path of entries) removeWholeTree(draft, path);
  for (const path of [...directories].sort().reverse()) {
    if (!owners.directories.has(path) && draft.isRemovableDirectory(path)) draft.set(path, null);
  }
  return result;
}
