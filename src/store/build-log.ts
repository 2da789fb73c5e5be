import fs from 'node:fs';
import { dirname, join } from 'node:path';
import type { PackageId } from '../model/recipe.ts';
import type { Settings } from '../model/settings.ts';
import { readAt, writeFully } from '../system/files.ts';
import { linesAsShown } from '../system/text.ts';
import { makeDirectories } from '../system/tree.ts';

const TAIL_BYTES = 8192;
const TAIL_LINES = 15;

/** Keeps the end of some output, for an error to show. */
export class Tail {
  private bytes: Buffer = Buffer.alloc(0);

  add(chunk: Buffer): void {
    this.bytes = Buffer.concat([this.bytes, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
  }

  lines(): string[] {
    return linesAsShown(this.bytes.toString())
      .filter((line) => line.trim())
      .slice(-TAIL_LINES);
  }
}

const RUN = `${new Date().toISOString().slice(0, 19)}-${process.pid}`;

export function logPath({ name, version }: PackageId, { cache, keepLogs }: Settings): string {
  return join(cache, 'logs', `${name}-${version}${keepLogs ? `-${RUN}` : ''}.log`);
}

export function readLogEnd(path: string, bytes: number): string {
  const fd = fs.openSync(path, 'r');
  try {
    return readAt(fd, Math.max(0, fs.fstatSync(fd).size - bytes), bytes).toString();
  } finally {
    fs.closeSync(fd);
  }
}

export class BuildLog {
  readonly path: string;
  private readonly fd: number;

  constructor(id: PackageId, settings: Settings) {
    const path = logPath(id, settings);
    this.path = path;
    makeDirectories(dirname(path));
    // Another run that builds the same package keeps writing to its own file.
    fs.rmSync(path, { force: true });
    this.fd = fs.openSync(path, 'a');
  }

  write(chunk: Buffer): void {
    writeFully(this.fd, chunk);
  }

  close(): void {
    fs.closeSync(this.fd);
  }
}
