// What a package's script makes of the package's own files is part of the install, and is recorded.
import type fs from 'node:fs';
import { DIGESTS_FILE, entryDirectory } from '../../archive/entry.ts';
import { sha256File } from '../../system/digest.ts';
import { lstat, putInPlace, writeChunks } from '../../system/files.ts';
import { under } from '../../system/paths.ts';
import type { TransactionRecord } from '../history/history.ts';
import { type Applied, formatApplied, sameIds } from '../ownership/applied.ts';
import { appliedNow } from '../ownership/attributes.ts';
import { Draft } from '../transaction/draft.ts';
import { syncPath } from '../transaction/durability.ts';
import { isConfigFile } from './config-files.ts';
import { type Fingerprint, ofDirectory, ofFile, ofPath, partsOf } from './fingerprint.ts';
import { formatDigests, type Holding, readDigests } from './holdings.ts';
import { tryRealPath } from './owners.ts';
import type { Root } from './root.ts';
import type { RootPhase } from './scripts.ts';

/** The times of files come from a coarser clock than ours. */
const CLOCK_TICK_MS = 20;

/** These may differ from the digests before the script runs, and that is the admin's doing. */
const isAdmins = ({ line, choiceFor }: Holding): boolean =>
  line.endsWith('/') || isConfigFile(choiceFor ?? line);

function locator(
  root: Root,
): (holding: Holding) => { path: string; file: string; stats: fs.Stats } | undefined {
  const view = new Draft(root);
  return ({ line }) => {
    const path = tryRealPath(view, line);
    const file = path && under(root.directory, path);
    const stats = file && lstat(file);
    return stats && stats.isDirectory() === line.endsWith('/') ? { path, file, stats } : undefined;
  };
}

/** Call it before the script runs, and what it returns afterwards. */
export function watchScript(
  root: Root,
  name: string,
  record: TransactionRecord,
  phase: RootPhase,
): () => void {
  const statsBefore = new Map<string, fs.Stats | undefined>();
  const locateBefore = locator(root);
  for (const holding of readDigests(root, name))
    if (isAdmins(holding)) statsBefore.set(holding.line, locateBefore(holding)?.stats);
  const started = Date.now() - CLOCK_TICK_MS;

  const asLeft = (holding: Holding, file: string, stats: fs.Stats): Fingerprint | undefined => {
    const { type, mode, hex } = partsOf(holding.fingerprint ?? '');
    if (!isAdmins(holding)) {
      // A trigger runs long after the install, when another mode may be anybody's doing.
      const hasNewMode = phase !== 'pkg_trigger' && parseInt(mode, 8) !== (stats.mode & 0o7777);
      const isTouched = stats.ctimeMs >= started || hasNewMode;
      return isTouched ? ofPath(file, stats) : undefined;
    }
    if (stats.mode === statsBefore.get(holding.line)?.mode) return undefined;
    if (stats.isDirectory()) return ofDirectory(stats.mode);
    // What a script writes into /etc stays an edit, which no upgrade overwrites.
    return type === 'file' && stats.isFile() ? ofFile(stats.mode, hex) : undefined;
  };

  /** Undefined where the script has changed nothing. */
  const ownerLeft = (holding: Holding, file: string, stats: fs.Stats): Applied | undefined => {
    const { line, applied } = holding;
    if (
      !applied ||
      (isAdmins(holding) ? sameIds(stats, statsBefore.get(line) ?? stats) : stats.ctimeMs < started)
    )
      return undefined;
    const left = appliedNow(file, stats, applied);
    return formatApplied(left) === formatApplied(applied) ? undefined : left;
  };

  return () => {
    const locate = locator(root);
    const changed = new Map<string, Holding>();
    const amendments = new Map<string, Fingerprint>();
    let [isWhole, hasOwners] = [true, false];
    for (const holding of readDigests(root, name, () => (isWhole = false))) {
      const found = locate(holding);
      hasOwners ||= !!holding.wanted;
      const applied = found && ownerLeft(holding, found.file, found.stats);
      if (applied) changed.set(holding.line, Object.assign(holding, { applied }));
      const fingerprint = found && asLeft(holding, found.file, found.stats);
      if (!fingerprint || fingerprint === holding.fingerprint) continue;
      const shipped = found.stats.isDirectory() ? (holding.shipped ?? holding.fingerprint) : undefined;
      changed.set(holding.line, { ...holding, fingerprint, shipped });
      amendments.set(found.path, fingerprint);
    }
    if (changed.size === 0 || !isWhole) return;

    const holdings = function* (): Generator<Holding> {
      for (const holding of readDigests(root, name)) yield changed.get(holding.line) ?? holding;
    };
    const path = root.resolve(`${entryDirectory(name)}/${DIGESTS_FILE}`);
    putInPlace(under(root.directory, path), (partial) => {
      writeChunks(partial, formatDigests(holdings(), hasOwners));
      syncPath(partial);
      record.amend(amendments.set(path, ofFile(0o644, sha256File(partial))));
    });
  };
}
