// tar's Header checks and decodes each block. Its Parser is not used because it reads every name as
// UTF-8, which would corrupt the names that are not.
import { Header } from 'tar/header';
import { decodeBytes } from '../system/bytes.ts';
import { invalidArchive, type Member, type MemberSink } from './member.ts';
import { type Parser, pass, take } from './stream-parser.ts';

export const BLOCK = 512;
const MAX_EXTENSION_BYTES = 1024 * 1024;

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

function textAt(block: Buffer, offset = 0, length = block.length): string {
  const field = block.subarray(offset, offset + length);
  const end = field.indexOf(0);
  return decodeBytes(end < 0 ? field : field.subarray(0, end));
}

function nameIn(block: Buffer): string {
  const prefix = block.toString('latin1', 257, 263) === 'ustar\0' && textAt(block, 345, 155);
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
    if (key.startsWith('GNU.sparse.')) throw invalidArchive('sparse tar members are not supported');
    if (['path', 'linkpath', 'size', 'mtime'].includes(key))
      into.set(key, decodeBytes(data.subarray(equals + 1, end - 1)));
    at = end;
  }
}

function decodeHeader(block: Buffer, isFirst: boolean): Header {
  try {
    const header = new Header(block);
    if (header.cksumValid || header.nullBlock) return header;
  } catch {
    // A number that cannot be decoded means the same as a wrong checksum.
  }
  throw invalidArchive(isFirst ? 'not a tar, cpio or zip archive' : 'a tar header is damaged');
}

const MAX_EXTENSIONS_IN_A_ROW = 16;

export function* parseTar(sink: MemberSink): Parser {
  const extended = new Map<string, string>();
  for (let isFirst = true, extensions = 0; ; isFirst = false) {
    const block = yield* take(BLOCK, !isFirst && extensions === 0);
    const header = decodeHeader(block, isFirst);
    if (header.nullBlock) return;
    const flag = String.fromCharCode(block[156] || 0x30);

    if ('xXgLKV'.includes(flag)) {
      const size = header.size ?? 0;
      if (size > MAX_EXTENSION_BYTES || ++extensions > MAX_EXTENSIONS_IN_A_ROW) {
        throw invalidArchive('an extended tar header is too large');
      }
      const data = yield* take(size);
      yield* pass(paddingAfter(size));
      if (flag === 'x' || flag === 'X') readPaxRecords(data, extended);
      if (flag === 'L' || flag === 'K') extended.set(flag === 'L' ? 'path' : 'linkpath', textAt(data));
      continue;
    }

    const path = extended.get('path') || nameIn(block);
    const type = flag === '0' && path.endsWith('/') ? 'directory' : TYPES[flag];
    if (!type) throw invalidArchive(`${path} has the unsupported tar type ${JSON.stringify(flag)}`);
    const size = type === 'file' ? Number(extended.get('size') ?? header.size ?? 0) : 0;
    if (!Number.isSafeInteger(size) || size < 0) throw invalidArchive(`${path} has an impossible size`);
    const member: Member = {
      path,
      type,
      size,
      mode: (header.mode ?? 0o644) & 0o7777,
      mtime: Math.max(0, Number(extended.get('mtime')) || (header.mtime?.getTime() ?? 0) / 1000 || 0),
      link:
        type === 'symlink' || type === 'hardlink' ? extended.get('linkpath') || textAt(block, 157, 100) : '',
    };
    extended.clear();
    extensions = 0;
    yield* pass(size, sink(member));
    yield* pass(paddingAfter(size));
  }
}
