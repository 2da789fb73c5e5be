// Reads tar. The library's Parser takes every name for UTF-8, which would corrupt the names that are not.
import { decodeBytes, decodeRange } from '../system/bytes.ts';
import { invalidArchive, type Member, type MemberSink, NoArchive } from './member.ts';
import { type Parser, pass, take } from './stream-parser.ts';
import { BLOCK, decodeHeader } from './tar-header.ts';
import { readGnuSparse, readPaxSparse } from './tar-sparse.ts';

const MAX_EXTENSION_BYTES = 1024 * 1024;
/** A source's may hold a sparse map, or a resource fork from macOS. */
const MAX_SOURCE_EXTENSION_BYTES = 16 * 1024 * 1024;
/** The latest time that a plain tar header can hold. */
const MAX_MTIME = 8 ** 11 - 1;

export const paddingAfter = (size: number): number => (BLOCK - (size % BLOCK)) % BLOCK;

const TYPES: Record<string, Member['type']> = {
  0: 'file',
  7: 'file',
  1: 'hardlink',
  2: 'symlink',
  3: 'special',
  4: 'special',
  5: 'directory',
  6: 'special',
};

/** GNU's incremental archives list a directory's names as its content. POSIX has an unknown type be a file. */
function sourceType(flag: string): Member['type'] | undefined {
  return flag === 'D' ? 'directory' : flag === 'M' ? undefined : 'file';
}

function textAt(block: Buffer, offset = 0, length = block.length): string {
  let end = offset;
  while (end < offset + length && block[end]) end++;
  return decodeRange(block, offset, end);
}

function nameIn(block: Buffer): string {
  const prefix = block[345] && block.toString('latin1', 257, 263) === 'ustar\0' && textAt(block, 345, 155);
  return (prefix ? `${prefix}/` : '') + textAt(block, 0, 100);
}

/** Each record of a pax header is "LENGTH KEY=VALUE\n". */
function readPaxRecords(data: Buffer, into: Map<string, string>): void {
  for (let at = 0; at < data.length && data[at];) {
    const space = data.indexOf(' ', at);
    const equals = data.indexOf('=', space);
    const end = at + Number(data.toString('latin1', at, space));
    if (!(at < space && space < equals && equals < end && end <= data.length)) {
      throw invalidArchive('a pax header is damaged');
    }
    const key = data.toString('latin1', space + 1, equals);
    const value = (): string => decodeBytes(data.subarray(equals + 1, end - 1));
    if (/^GNU\.sparse\.(offset|numbytes)$/.test(key)) {
      // Sparse format 0.0 repeats these two, where 0.1 has one list.
      const map = into.get('GNU.sparse.map');
      into.set('GNU.sparse.map', map ? `${map},${value()}` : value());
    } else if (/^(path|linkpath|size|mtime|GNU\.sparse\.(name|map|major|size|realsize))$/.test(key)) {
      into.set(key, value());
    }
    at = end;
  }
}

const MAX_EXTENSIONS_IN_A_ROW = 16;

/** A source may use more of the format than a package. */
export function* parseTar(sink: MemberSink, isSource: boolean): Parser {
  const [extended, global] = [new Map<string, string>(), new Map<string, string>()];
  const maxExtension = isSource ? MAX_SOURCE_EXTENSION_BYTES : MAX_EXTENSION_BYTES;
  for (let isFirst = true, extensions = 0; ; isFirst = false) {
    const block = yield* take(BLOCK, !isFirst && extensions === 0);
    const header = decodeHeader(block);
    if (!header) throw isFirst ? new NoArchive() : invalidArchive('a tar header is damaged');
    if (header.isEnd) return;
    const flag = String.fromCharCode(block[156] || 0x30);

    // A is an access list of Solaris's, for the member that follows.
    if ('xXgLKV'.includes(flag) || (isSource && flag === 'A')) {
      const size = header.size ?? 0;
      if (size < 0 || size > maxExtension || ++extensions > MAX_EXTENSIONS_IN_A_ROW) {
        throw invalidArchive('an extended tar header is too large');
      }
      const data = yield* take(size);
      yield* pass(paddingAfter(size));
      if (flag === 'x' || flag === 'X') readPaxRecords(data, extended);
      if (flag === 'g' && isSource) readPaxRecords(data, global);
      if (flag === 'L' || flag === 'K') extended.set(flag === 'L' ? 'path' : 'linkpath', textAt(data));
      continue;
    }

    const path = extended.get('GNU.sparse.name') || extended.get('path') || nameIn(block);
    const known = flag === '0' && path.endsWith('/') ? 'directory' : TYPES[flag];
    const type = known ?? (isSource ? sourceType(flag) : undefined);
    if (!type) throw invalidArchive(`${path} has the unsupported tar type ${JSON.stringify(flag)}`);
    const size = type === 'file' || flag === 'D' ? Number(extended.get('size') ?? header.size ?? 0) : 0;
    if (!Number.isSafeInteger(size) || size < 0) throw invalidArchive(`${path} has an impossible size`);
    const mtime = Number(extended.get('mtime') ?? global.get('mtime')) || (header.mtime ?? 0);
    const member: Member = {
      path,
      type,
      size,
      mode: (header.mode ?? 0o644) & 0o7777,
      mtime: Math.min(Math.max(0, mtime || 0), MAX_MTIME),
      link:
        type === 'symlink' || type === 'hardlink' ? extended.get('linkpath') || textAt(block, 157, 100) : '',
    };
    if (flag === '6') member.isPipe = true;
    if (flag === 'S') Object.assign(member, yield* readGnuSparse(path, block, size));
    else if (extended.size && [...extended.keys()].some((key) => key.startsWith('GNU.sparse.'))) {
      if (!isSource) throw invalidArchive('sparse tar members are not supported');
      Object.assign(member, yield* readPaxSparse(path, extended, size));
    }
    extended.clear();
    extensions = 0;
    yield* pass(member.size, sink(member));
    yield* pass(paddingAfter(size));
  }
}
