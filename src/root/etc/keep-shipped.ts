// Keeps the shipped copies in step with an install, an upgrade or a removal.
import { fileBody } from '../../archive/member.ts';
import { readArchive } from '../../archive/read.ts';
import type { FileHasher } from '../../system/digest.ts';
import { unlessBug } from '../../system/errors.ts';
import { readChunks } from '../../system/files.ts';
import { ancestorsOf, under } from '../../system/paths.ts';
import { throwIfInterrupted } from '../../system/processes/interrupt.ts';
import { isConfigFile, readEtcsums, type Shipped } from '../database/config-files.ts';
import { ofFile, partsOf } from '../database/fingerprint.ts';
import { tryRealPath } from '../database/owners.ts';
import type { Root } from '../database/root.ts';
import type { Areas } from '../transaction/areas.ts';
import { Draft, type FileNode, fingerprintOf, readNode } from '../transaction/draft.ts';
import type { Placing } from '../transaction/place.ts';
import type { StagedPackage } from '../staging/stage.ts';
import type { StagedFile } from '../staging/staged-file.ts';
import { copiesOf, dropCopy, isCopyOf, SHIPPED_DIRECTORY } from './shipped.ts';

const modeOf = ({ fingerprint }: StagedFile): number => parseInt(partsOf(fingerprint).mode, 8);

/** A copy is open to others only if the package's file is. */
function modeOfCopy(file: StagedFile, { directories }: StagedPackage): number {
  const isReachable = [...ancestorsOf(file.line)].every((path) => (directories.get(path) ?? 0o755) & 0o1);
  return isReachable && modeOf(file) & 0o4 ? 0o644 : 0o600;
}

/** No hard link, since an editor may write the live file in place. */
const copyOf = (file: string, mode: number): FileNode => ({
  type: 'file',
  content: () => readChunks(file),
  mode,
});

export class ShippedCopies {
  private readonly root: Root;
  private readonly areas: Areas;
  private readonly blake3: FileHasher | undefined;
  /** By real path: a slot with the file that the old version's archive has for it. */
  private readonly recovered = new Map<string, string>();

  constructor(root: Root, areas: Areas, blake3: FileHasher | undefined) {
    this.root = root;
    this.areas = areas;
    this.blake3 = blake3;
  }

  /** For a package that was installed without copies: takes those of its edited files from its archive. */
  async recover(name: string, archive: string): Promise<void> {
    const { areas } = this;
    const view = new Draft(this.root);
    const wanted = new Map<string, string>();
    for (const [line, etcsum] of readEtcsums(this.root, name)) {
      const path = tryRealPath(view, line);
      const hasIt = (file: string): boolean => isCopyOf(view.onDisk(file), { etcsum }, this.blake3);
      if (path && view.onDisk(path) && !hasIt(copiesOf(view, path).current) && !hasIt(path))
        wanted.set(line, path);
    }
    if (wanted.size === 0) return;
    await readArchive(archive, ({ type, mtime }, line) => {
      const path = wanted.get(line);
      if (!path || type !== 'file') return undefined;
      const slot = areas.pathOf(areas.allocate(view.resolve(SHIPPED_DIRECTORY)));
      this.recovered.set(path, slot);
      return fileBody(slot, 0o600, mtime);
    }).catch((error: unknown) => {
      // An upgrade does not depend on the old archive, and what was read of it is checked.
      throwIfInterrupted();
      unlessBug(error);
    });
  }

  /** Comes after the packages' files are placed. */
  plan({ draft, claims, owners, withdrawal }: Placing, incoming: StagedPackage[]): void {
    const leaving = new Set([...withdrawal.configFiles.keys(), ...withdrawal.deleted]);
    for (const staged of incoming) {
      for (const file of staged.files) {
        const path = isConfigFile(file.line) && file.target === undefined && draft.realPath(file.line);
        if (!path || claims.get(path) !== staged.entry.id.name) continue;
        if (process.getuid?.() !== 0 && !(modeOf(file) & 0o400)) continue;
        leaving.delete(path);
        const old = withdrawal.configFiles.get(path);
        if (!owners.files.has(`${path}.new`)) this.dropOutdated(draft, path, file, old);
        this.keep(draft, path, file, modeOfCopy(file, staged), old);
      }
    }
    for (const { current, base } of Array.from(leaving, (path) => copiesOf(draft, path)))
      for (const copy of [current, base]) dropCopy(draft, copy);
    const directory = leaving.size && draft.resolve(SHIPPED_DIRECTORY);
    if (directory && draft.isRemovableDirectory(directory)) draft.set(directory, null);
  }

  /** The old version's FILE.new must not be offered once the live file is the new version's. */
  private dropOutdated(draft: Draft, path: string, file: StagedFile, old: Shipped | undefined): void {
    const beside = `${path}.new`;
    const isOutdated = !draft.changes.has(beside) && isCopyOf(draft.onDisk(beside), old, this.blake3);
    if (isOutdated && isCopyOf(draft.at(path), file)) draft.set(beside, null);
  }

  private keep(draft: Draft, path: string, file: StagedFile, mode: number, old: Shipped | undefined): void {
    const { current, base } = copiesOf(draft, path);
    const kept = under(this.root.directory, current);
    const [waited, waits] = [draft.onDisk(`${path}.new`), draft.at(`${path}.new`)];
    const earlier =
      waits &&
      [kept, this.recovered.get(path)].find((copy) => copy && isCopyOf(readNode(copy), old, this.blake3));
    // With a FILE.new unsettled, the admin's file still comes from the version before that.
    if (earlier && !waited) draft.place(base, copyOf(earlier, mode));
    else if (earlier !== kept) dropCopy(draft, base);

    const present = draft.onDisk(current);
    if (!present || fingerprintOf(present) !== ofFile(mode, partsOf(file.fingerprint).hex))
      draft.place(current, copyOf(this.areas.pathOf(file.content), mode));
  }
}
