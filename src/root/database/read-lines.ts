import { decodeLines } from '../../system/bytes.ts';
import { readChunks } from '../../system/files.ts';

/** The lines of a file of any size. A last one that lacks its newline is not given, but reported. */
export function* readWholeLines(file: string, onCutOff: (rest: Buffer) => void): Generator<string> {
  let rest = Buffer.alloc(0);
  for (const chunk of readChunks(file)) {
    const [first, last] = [chunk.indexOf(10) + 1, chunk.lastIndexOf(10) + 1];
    if (first) {
      yield* decodeLines(Buffer.concat([rest, chunk.subarray(0, first)]));
      yield* decodeLines(chunk.subarray(first, last));
    }
    rest = Buffer.concat(first ? [chunk.subarray(last)] : [rest, chunk]);
  }
  if (rest.length) onCutOff(rest);
}
