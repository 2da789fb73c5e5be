// Reads `ar` archives, the form of static libraries.
import { posix } from 'node:path';
import { decodeBytes } from '../../system/bytes.ts';
import { type Extent, readBinary } from '../../system/elf.ts';
import { readAt } from '../../system/files.ts';

export const AR_MAGIC = '!<arch>\n';
export const THIN_AR_MAGIC = '!<thin>\n';
const HEADER_BYTES = 60;
const SYMBOL_INDEXES = ['/', '/SYM64/'];
const LONG_NAMES = '//';

/** Throws a RangeError where the archive is damaged. */
function* entries(fd: number, length: number): Generator<Extent & { name: string }> {
  for (let at = AR_MAGIC.length; at < length;) {
    const header = readAt(fd, at, HEADER_BYTES).toString('latin1');
    const [offset, size] = [at + HEADER_BYTES, Number(/^\d+/.exec(header.slice(48))?.[0])];
    if (!header.endsWith('`\n') || !(offset + size <= length)) throw new RangeError('member');
    yield { name: header.slice(0, 16).trimEnd(), offset, size };
    at = offset + size + (size % 2);
  }
}

/** Where each member is, without the archive's own tables. */
export function* archiveMembers(fd: number, length: number): Generator<Extent> {
  for (const entry of entries(fd, length))
    if (entry.name !== LONG_NAMES && !SYMBOL_INDEXES.includes(entry.name)) yield entry;
}

/** A thin archive holds only the paths of its members, which start at its own directory. Returns them from the root. */
export function thinMemberPaths(destdir: string, path: string): string[] {
  const names = readBinary(`${destdir}/${path}`, (fd, whole) => {
    for (const { name, offset, size } of entries(fd, whole.size))
      if (name === LONG_NAMES) return decodeBytes(readAt(fd, offset, size));
    return '';
  });
  return (names?.split('/\n') ?? []).slice(0, -1).map((name) => posix.resolve(`/${path}`, '..', name));
}
