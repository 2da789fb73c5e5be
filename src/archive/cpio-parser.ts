// cpio in its three layouts: "newc", the portable "odc", and the old binary one.
import fs from 'node:fs';
import { decodeBytes } from '../system/bytes.ts';
import { MAX_PATH_BYTES } from './limits.ts';
import { invalidArchive, type Member, type MemberSink, typeFromMode } from './member.ts';
import { type Parser, pass, take } from './stream-parser.ts';

interface CpioHeader {
  /** Device and inode, which hard links share. */
  identity: string;
  mode: number;
  links: number;
  mtime: number;
  nameSize: number;
  size: number;
  length: number;
  alignment: number;
}

const BINARY_MAGIC = 0o070707;

export function looksLikeCpio(head: Buffer): boolean {
  if (head.length < 6 || head.toString('latin1', 257, 262) === 'ustar') return false;
  return /^07070[127]/.test(head.toString('latin1', 0, 6)) || head.readUInt16LE(0) === BINARY_MAGIC;
}

function* readHeader(): Parser<CpioHeader> {
  const start = yield* take(6);
  const magic = start.toString('latin1');
  const length = magic === '070707' ? 76 : magic === '070701' || magic === '070702' ? 110 : 26;
  if (length === 26 && start.readUInt16LE(0) !== BINARY_MAGIC)
    throw invalidArchive('a cpio header is damaged');
  const block = Buffer.concat([start, yield* take(length - 6)]);
  const text = (at: number, width: number): string => block.toString('latin1', at, at + width);

  if (length === 110) {
    const field = (index: number): number => Number(`0x${text(6 + 8 * index, 8)}`);
    const [mode, links, mtime, size, nameSize] = [field(1), field(4), field(5), field(6), field(11)];
    return { identity: text(6, 8) + text(62, 16), mode, links, mtime, size, nameSize, length, alignment: 4 };
  }
  if (length === 76) {
    const field = (at: number, width = 6): number => Number(`0o${text(at, width)}`);
    const [mode, links, mtime, nameSize, size] = [
      field(18),
      field(36),
      field(48, 11),
      field(59),
      field(65, 11),
    ];
    return { identity: text(6, 12), mode, links, mtime, size, nameSize, length, alignment: 1 };
  }
  const short = (index: number): number => block.readUInt16LE(2 * index);
  const long = (index: number): number => short(index) * 0x10000 + short(index + 1);
  const [mode, links, mtime, nameSize, size] = [short(3), short(6), long(8), short(10), long(11)];
  return { identity: text(2, 4), mode, links, mtime, size, nameSize, length, alignment: 2 };
}

export function* parseCpio(sink: MemberSink): Parser {
  // "newc" stores the content of linked files with the last of their names.
  const waiting = new Map<string, Member[]>();
  const written = new Map<string, string>();
  const linkAll = (members: Member[], link: string): void => {
    for (const member of members) sink({ ...member, type: 'hardlink', size: 0, link })?.close();
  };

  for (;;) {
    const { identity, mode, links, mtime, nameSize, size, length, alignment } = yield* readHeader();
    const padding = (bytes: number): number => (alignment - (bytes % alignment)) % alignment;
    const type = typeFromMode(mode);
    if (Number.isNaN(mode + links + mtime + nameSize + size))
      throw invalidArchive('a cpio header is damaged');
    if (nameSize > MAX_PATH_BYTES + 1 || (type === 'symlink' && size > MAX_PATH_BYTES)) {
      throw invalidArchive(`a path is longer than ${MAX_PATH_BYTES} bytes`);
    }
    const path = decodeBytes((yield* take(nameSize)).subarray(0, -1));
    yield* pass(padding(length + nameSize));
    if (path === 'TRAILER!!!') break;

    const member: Member = { path, type, mode: mode & 0o7777, size, mtime, link: '' };
    member.isPipe = [fs.constants.S_IFIFO, fs.constants.S_IFSOCK].includes(mode & fs.constants.S_IFMT);
    const isLinked = type === 'file' && links > 1;
    const first = isLinked ? written.get(identity) : undefined;
    if (type === 'symlink') {
      sink({ ...member, size: 0, link: decodeBytes(yield* take(size)) })?.close();
    } else if (first !== undefined) {
      linkAll([member], first);
      yield* pass(size);
    } else if (isLinked && size === 0) {
      waiting.set(identity, [...(waiting.get(identity) ?? []), member]);
    } else {
      yield* pass(size, sink(member));
      if (isLinked) {
        written.set(identity, path);
        linkAll(waiting.get(identity) ?? [], path);
        waiting.delete(identity);
      }
    }
    yield* pass(padding(size));
  }

  for (const [first, ...others] of waiting.values()) {
    if (!first) continue;
    sink(first)?.close();
    linkAll(others, first.path);
  }
}
