// The numbers of a tar header. Decoding all its fields, as the library does, takes a tenth of an install.

export interface TarHeader {
  /** The empty block that ends an archive. */
  isEnd: boolean;
  mode?: number;
  size?: number;
  mtime?: number;
}

export const BLOCK = 512;
const [CHECKSUM_START, CHECKSUM_END] = [148, 156];

/** Octal, or after a high bit GNU's base 256, in two's complement. */
function numberAt(block: Buffer, start: number, end: number): number | undefined {
  const first = block.readUInt8(start);
  if (first & 0x80)
    return block
      .subarray(start + 1, end)
      .reduce((value, byte) => value * 256 + byte, (first & 0x3f) - (first & 0x40));
  const value = parseInt(block.toString('latin1', start, end), 8);
  return Number.isNaN(value) ? undefined : value;
}

/** Undefined if the checksum is wrong. */
export function decodeHeader(block: Buffer): TarHeader | undefined {
  if (block.length < BLOCK) return undefined;
  let [sum, highBytes] = [0, 0];
  for (let at = 0; at < BLOCK; at++) {
    const byte = at >= CHECKSUM_START && at < CHECKSUM_END ? 0 : (block[at] ?? 0);
    sum += byte;
    highBytes += byte >> 7;
  }
  const stated = numberAt(block, CHECKSUM_START, CHECKSUM_END);
  if (stated === undefined && sum === 0) return { isEnd: true };
  // The field itself counts as spaces, and some old tars added the bytes up as signed.
  sum += 0x20 * (CHECKSUM_END - CHECKSUM_START);
  if (stated !== sum && stated !== sum - 256 * highBytes) return undefined;
  return {
    isEnd: false,
    mode: numberAt(block, 100, 108),
    size: numberAt(block, 124, 136),
    mtime: numberAt(block, 136, 148),
  };
}
