// Transactions on disk: /var/db/cpt/history/ID/. One that has a `summary` is committed.
import fs from 'node:fs';
import { checkFormat } from '../../archive/entry.ts';
import { decodeLines, encodeLines } from '../../system/bytes.ts';
import { CptError } from '../../system/errors.ts';
import { listDirectory, lstat, readBytes, writeChunks } from '../../system/files.ts';
import { removeTree, treeSize } from '../../system/tree.ts';
import type { Root } from '../database/root.ts';
import { Areas } from '../transaction/areas.ts';
import { syncPath } from '../transaction/durability.ts';
import type { Step } from '../transaction/steps.ts';
import { HISTORY_DIRECTORY } from './unfinished.ts';

const FORMAT = 1;

/** Versions are VERSION-RELEASE. An install has no `from`, a removal no `to`. */
export interface PackageChange {
  name: string;
  from?: string;
  to?: string;
}

export interface Summary {
  id: number;
  /** ISO 8601, in UTC. */
  time: string;
  /** What was asked for, such as `install zlib`. */
  action: string;
  packages: PackageChange[];
}

function damaged(file: string): CptError {
  return new CptError('database', `${file} is damaged`);
}

function parseJson<T>(text: string, file: string): T {
  try {
    return JSON.parse(text) as T;
  } catch {
    throw damaged(file);
  }
}

export function readSummary(file: string): Summary | undefined {
  const content = readBytes(file);
  if (!content) return undefined;
  const { format, ...summary } = parseJson<Summary & { format: unknown }>(content.toString(), file);
  checkFormat(format, FORMAT, file);
  return summary;
}

/** The directory of one transaction. */
export class TransactionRecord {
  readonly id: number;
  readonly directory: string;
  readonly summaryFile: string;
  readonly areas: Areas;

  constructor(root: Root, id: number) {
    this.id = id;
    this.directory = `${root.locate(HISTORY_DIRECTORY)}/${id}`;
    this.summaryFile = `${this.directory}/summary`;
    this.areas = new Areas(root, id, this.directory);
  }

  get isCommitted(): boolean {
    return !!lstat(this.summaryFile);
  }

  /** Writes all that the transaction will need later. Returns the file that is to become its summary. */
  write(summary: Summary, steps: Step[], owed: string[]): string {
    const lines = function* (): Generator<string> {
      for (const step of steps) yield JSON.stringify(step);
    };
    writeChunks(`${this.directory}/steps`, encodeLines(lines()));
    if (owed.length) fs.mkdirSync(`${this.directory}/owed`);
    owed.forEach((name, i) =>
      writeChunks(`${this.directory}/owed/${String(i).padStart(6, '0')}-${name}`, []),
    );
    const pending = `${this.directory}/pending`;
    writeChunks(pending, encodeLines([JSON.stringify({ format: FORMAT, ...summary })]));
    return pending;
  }

  steps(): Step[] {
    const file = `${this.directory}/steps`;
    return Array.from(decodeLines(fs.readFileSync(file)), (line) => parseJson<Step>(line, file));
  }

  /** The packages whose script after the merge has not yet run, in order. */
  owed(): { name: string; settle(): void }[] {
    return listDirectory(`${this.directory}/owed`)
      .sort()
      .map((file) => ({
        name: file.slice(file.indexOf('-') + 1),
        settle: () => fs.unlinkSync(`${this.directory}/owed/${file}`),
      }));
  }

  /** Slots that are missing because a file system is not mounted must not be taken for slots that were moved. */
  requireAreas(): void {
    const missing = this.areas.directories.find((area) => !lstat(area));
    if (!missing) return;
    throw new CptError('database', `transaction ${this.id} keeps files in ${missing}, which is not there`, {
      hint: 'mount the file system that it is on',
    });
  }

  /** The bytes that discarding it would free. */
  size(): number {
    return [this.directory, ...this.areas.directories.slice(1)].reduce(
      (sum, path) => sum + treeSize(path),
      0,
    );
  }

  /** The summary goes first, so a half-removed record is never rolled back to. */
  async discard(): Promise<void> {
    if (this.isCommitted) {
      fs.unlinkSync(this.summaryFile);
      syncPath(this.directory);
    }
    await this.areas.remove();
    removeTree(this.directory);
  }
}

/** Oldest first, committed or not. */
export function listRecords(root: Root): TransactionRecord[] {
  const ids = listDirectory(root.locate(HISTORY_DIRECTORY)).filter((name) => /^[1-9]\d*$/.test(name));
  return ids
    .map(Number)
    .sort((a, b) => a - b)
    .map((id) => new TransactionRecord(root, id));
}

export function listHistory(root: Root): Summary[] {
  return listRecords(root).flatMap((record) => readSummary(record.summaryFile) ?? []);
}

export function beginRecord(root: Root): TransactionRecord {
  const record = new TransactionRecord(root, (listRecords(root).at(-1)?.id ?? 0) + 1);
  fs.mkdirSync(record.directory, { recursive: true });
  record.areas.create();
  return record;
}

/** Keeps the newest `keep`, and any that still owes a script. */
export async function pruneHistory(root: Root, keep: number): Promise<void> {
  const records = listRecords(root);
  const old = records.slice(0, Math.max(0, records.length - keep));
  for (const record of old) if (record.owed().length === 0) await record.discard();
}
