// Reads what kind of object a file is and which shared libraries it needs.
import fs from 'node:fs';
import { osPath } from './bytes.ts';
import { readAt } from './files.ts';

export interface ObjectFile {
  /** A program or shared library, or else something that is yet to be linked. */
  linked: boolean;
  needed: string[];
  /** RUNPATH and RPATH, with $ORIGIN as it is written. */
  searchPath: string[];
}

const [ET_REL, ET_EXEC, ET_DYN] = [1, 2, 3];
const [PT_LOAD, PT_DYNAMIC] = [1, 2];
const [DT_NULL, DT_NEEDED, DT_STRTAB, DT_RPATH, DT_RUNPATH] = [0, 1, 5, 15, 29];
const MAX_TABLE_BYTES = 64 * 1024;
const MAX_STRING_BYTES = 4096;

/** Throws a RangeError where the file is shorter than its headers say. */
function readDynamic(fd: number, header: Buffer): Omit<ObjectFile, 'linked'> {
  const [is64, isLittle] = [header[4] === 2, header[5] === 1];
  const word = is64 ? 8 : 4;
  const number = (bytes: Buffer, at: number, size: number): number => {
    if (size === 8) return Number(isLittle ? bytes.readBigUInt64LE(at) : bytes.readBigUInt64BE(at));
    return isLittle ? bytes.readUIntLE(at, size) : bytes.readUIntBE(at, size);
  };
  const read = (position: number, length: number): Buffer => {
    if (!Number.isSafeInteger(position) || position < 0) throw new RangeError('offset');
    return readAt(fd, position, Math.min(length, MAX_TABLE_BYTES));
  };

  const [entrySize, count] = [number(header, is64 ? 54 : 42, 2), number(header, is64 ? 56 : 44, 2)];
  const table = read(number(header, is64 ? 32 : 28, word), entrySize * count);
  const segments = Array.from({ length: count }, (_, index) => {
    const field = (position: number): number => number(table, index * entrySize + position * word, word);
    return { type: number(table, index * entrySize, 4), offset: field(1), address: field(2), size: field(4) };
  });

  const dynamic = segments.find(({ type }) => type === PT_DYNAMIC);
  const bytes = dynamic ? read(dynamic.offset, dynamic.size) : Buffer.alloc(0);
  const tags: { tag: number; value: number }[] = [];
  for (let at = 0; at + 2 * word <= bytes.length && number(bytes, at, word) !== DT_NULL; at += 2 * word) {
    tags.push({ tag: number(bytes, at, word), value: number(bytes, at + word, word) });
  }

  const address = tags.find(({ tag }) => tag === DT_STRTAB)?.value ?? -1;
  const holder = segments.find(
    (s) => s.type === PT_LOAD && s.address <= address && address < s.address + s.size,
  );
  const strings = (...wanted: number[]): string[] =>
    tags.flatMap(({ tag, value }) => {
      if (!holder || !wanted.includes(tag)) return [];
      return read(holder.offset + address - holder.address + value, MAX_STRING_BYTES)
        .toString()
        .split('\0', 1);
    });
  return {
    needed: strings(DT_NEEDED),
    searchPath: strings(DT_RUNPATH, DT_RPATH).flatMap((list) => list.split(':')),
  };
}

/** Returns undefined for a file that is neither ELF nor a static library, or is damaged. */
export function readObjectFile(path: string): ObjectFile | undefined {
  const fd = fs.openSync(osPath(path), 'r');
  try {
    const header = readAt(fd, 0, 64);
    const unlinked = { linked: false, needed: [], searchPath: [] };
    if (header.toString('latin1', 0, 8) === '!<arch>\n') return unlinked;
    if (header.toString('latin1', 0, 4) !== '\x7fELF') return undefined;
    const type = header[5] === 1 ? header.readUInt16LE(16) : header.readUInt16BE(16);
    if (type === ET_EXEC || type === ET_DYN) return { linked: true, ...readDynamic(fd, header) };
    return type === ET_REL ? unlinked : undefined;
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  } finally {
    fs.closeSync(fd);
  }
}
