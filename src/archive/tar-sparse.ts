// The four ways in which GNU tar and bsdtar store a file with holes.
import { invalidArchive, type SparseMap } from './member.ts';
import { type Parser, take } from './stream-parser.ts';
import { BLOCK, numberAt } from './tar-header.ts';

const MAX_NUMBERS = 2_000_000;

export interface SparseContent {
  sparse: SparseMap;
  /** The bytes that are still to be read. */
  size: number;
}

const damaged = (path: string): Error => invalidArchive(`the map of the sparse file ${path} is damaged`);

const fieldAt = (block: Buffer, at: number): number => numberAt(block, at, at + 12) ?? NaN;

/** `numbers` are offsets and lengths in turn. */
function checked(path: string, numbers: number[], fileSize: number, size: number): SparseContent {
  const extents: SparseMap['extents'] = [];
  let [end, stored] = [0, 0];
  for (let i = 0; i < numbers.length; i += 2) {
    const [offset = NaN, length = NaN] = numbers.slice(i, i + 2);
    if (!Number.isSafeInteger(offset) || !Number.isSafeInteger(length) || length < 0) throw damaged(path);
    if (length === 0) continue;
    if (offset < end) throw damaged(path);
    extents.push({ offset, length });
    [end, stored] = [offset + length, stored + length];
  }
  if (!Number.isSafeInteger(fileSize) || end > fileSize || stored !== size) throw damaged(path);
  return { sparse: { extents, fileSize }, size };
}

/** The old GNU format has four extents in the header, and 21 in each block that continues it. */
export function* readGnuSparse(path: string, header: Buffer, size: number): Parser<SparseContent> {
  const numbers: number[] = [];
  const fileSize = fieldAt(header, 483);
  for (let [block, start, end] = [header, 386, 482]; ; [block, start, end] = [yield* take(BLOCK), 0, 504]) {
    for (let at = start; at < end && block[at]; at += 24)
      numbers.push(fieldAt(block, at), fieldAt(block, at + 12));
    if (numbers.length > MAX_NUMBERS) throw damaged(path);
    if (!block[end]) return checked(path, numbers, fileSize, size);
  }
}

/** Formats 0.0 and 0.1 have the map in the pax header. 1.0 puts it before the content: a count, then a number a line. */
export function* readPaxSparse(
  path: string,
  records: Map<string, string>,
  size: number,
): Parser<SparseContent> {
  const fileSize = Number(records.get('GNU.sparse.realsize') ?? records.get('GNU.sparse.size'));
  if (!Number(records.get('GNU.sparse.major'))) {
    return checked(path, records.get('GNU.sparse.map')?.split(',').map(Number) ?? [], fileSize, size);
  }
  const numbers: number[] = [];
  const wanted = (): number => 1 + 2 * (numbers[0] ?? 0);
  for (let rest = ''; numbers.length < wanted(); size -= BLOCK) {
    if (size < BLOCK || rest.length > BLOCK || wanted() > MAX_NUMBERS) throw damaged(path);
    const lines = (rest + (yield* take(BLOCK)).toString('latin1')).split('\n');
    rest = lines.pop() ?? '';
    numbers.push(...lines.map(Number));
  }
  return checked(path, numbers.slice(1, wanted()), fileSize, size);
}
