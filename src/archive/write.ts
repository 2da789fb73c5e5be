import fs from 'node:fs';
import { dirname } from 'node:path';
import { temporaryBeside } from '../core/files.ts';
import { interrupt } from '../core/interrupt.ts';
import type { Compression } from '../core/settings.ts';
import { makeDirectories } from '../core/tree.ts';
import { compress } from './compression.ts';
import { type OutgoingMember, writeTar } from './tar-writer.ts';

/** The archive gets its name only once it is whole. */
export async function writeArchive(
  path: string,
  members: Iterable<OutgoingMember>,
  mtime: number,
  compression: Compression,
): Promise<void> {
  makeDirectories(dirname(path));
  const partial = temporaryBeside(path);
  try {
    await compress(writeTar(members, mtime), compression, partial, interrupt);
    fs.renameSync(partial, path);
  } finally {
    fs.rmSync(partial, { force: true });
    interrupt.throwIfAborted();
  }
}
