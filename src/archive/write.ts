import fs from 'node:fs';
import { dirname } from 'node:path';
import type { Compression } from '../model/settings.ts';
import { withPath } from '../system/errors.ts';
import { temporaryBeside } from '../system/files.ts';
import { currentSignal, throwIfInterrupted } from '../system/processes/interrupt.ts';
import { makeDirectories } from '../system/tree.ts';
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
    await compress(writeTar(members, mtime), compression, partial, currentSignal());
    fs.renameSync(partial, path);
  } catch (error) {
    throw withPath(error, path);
  } finally {
    fs.rmSync(partial, { force: true });
    throwIfInterrupted();
  }
}
