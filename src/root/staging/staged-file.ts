// One file of a package on its way in. There may be a million, and the collector lets the heap grow to
// several times what lives in it, so their modes and digests lie outside, and become text when asked for.
import type { Wanted } from '../../model/ownership/ownership.ts';
import { baseName, childOf } from '../../system/paths.ts';
import { type Fingerprint, ofFile, ofSymlink, partsOf } from '../database/fingerprint.ts';
import type { Applied } from '../ownership/applied.ts';
import type { Slot } from '../transaction/areas.ts';
import type { FileNode } from '../transaction/draft.ts';

const MODE_BYTES = 2;
const RECORD_BYTES = MODE_BYTES + 32;
const PAGE_BYTES = 128 * RECORD_BYTES;

/** The modes and digests of one package's files. */
export class DigestTable {
  readonly owner: string;
  private readonly pages: Buffer[] = [];
  private length = 0;

  constructor(owner: string) {
    this.owner = owner;
  }

  /** Returns the record's place. */
  add(mode: number, hex: string): number {
    const place = this.length;
    const [page, at] = [this.pageOf(place), place % PAGE_BYTES];
    page.writeUInt16LE(mode & 0o7777, at);
    page.write(hex, at + MODE_BYTES, 'hex');
    this.length += RECORD_BYTES;
    return place;
  }

  fingerprint(place: number): Fingerprint {
    const [page, at] = [this.pageOf(place), place % PAGE_BYTES];
    return ofFile(page.readUInt16LE(at), page.toString('hex', at + MODE_BYTES, at + RECORD_BYTES));
  }

  private pageOf(place: number): Buffer {
    return (this.pages[Math.floor(place / PAGE_BYTES)] ??= Buffer.alloc(PAGE_BYTES));
  }
}

export class StagedFile implements FileNode {
  readonly line: string;
  /** Its slot, or the directory of this machine that has it under its own name. */
  place: Slot | string;
  /** What it holds: its place in the table or, for a symlink, the target. */
  holds: number | string = 0;
  /** Few files have these, and the others get no room for them. */
  declare mtime?: number;
  declare text?: Buffer;
  declare wanted?: Wanted;
  declare applied?: Applied;
  private readonly table: DigestTable;

  constructor(line: string, place: Slot | string, table: DigestTable) {
    this.line = line;
    this.place = place;
    this.table = table;
  }

  get type(): 'file' {
    return 'file';
  }

  get content(): Slot | string {
    return typeof this.place === 'number' ? this.place : childOf(this.place, baseName(this.line));
  }

  get owner(): string {
    return this.table.owner;
  }

  get target(): string | undefined {
    return typeof this.holds === 'string' ? this.holds : undefined;
  }

  get fingerprint(): Fingerprint {
    return typeof this.holds === 'string' ? ofSymlink(this.holds) : this.table.fingerprint(this.holds);
  }

  setContent(mode: number, hex: string): void {
    this.holds = this.table.add(mode, hex);
  }

  setMode(mode: number): void {
    this.setContent(mode, partsOf(this.fingerprint).hex);
  }

  /** The same file, to take over the user and group of the one that it replaces. */
  keepingOwnership(): FileNode {
    const { type, content, target, fingerprint, owner, text } = this;
    return { type, content, target, fingerprint, owner, text, keepsOwnership: true };
  }
}
