// git's index notes the inode, owner and change time of each file, which differ from one checkout to the next.
import { createHash } from 'node:crypto';
import { readBytes, writeFile } from '../../system/files.ts';

export type Hash = 'sha1' | 'sha256';

const HEADER_SIZE = 12;
const STAT_SIZE = 40;
const FLAGS_SIZE = 2;

/** Leaves the time, the mode and the size, which are all that `core.checkStat = minimal` looks at. */
export function anonymizeIndex(path: string, hash: Hash): void {
  const index = readBytes(path);
  if (index?.readUInt32BE(4) !== 2) return;
  const hashSize = hash === 'sha1' ? 20 : 32;
  for (let at = HEADER_SIZE, left = index.readUInt32BE(8); left > 0; left--) {
    index
      .fill(0, at, at + 8)
      .fill(0, at + 16, at + 24)
      .fill(0, at + 28, at + 36);
    // An entry ends with its name, and one to eight NULs that make its length a multiple of eight.
    const length = index.indexOf(0, at + STAT_SIZE + hashSize + FLAGS_SIZE) - at;
    at += length + 8 - (length % 8);
  }
  createHash(hash)
    .update(index.subarray(0, -hashSize))
    .digest()
    .copy(index, index.length - hashSize);
  writeFile(path, index);
}
