// One ordinary gzip stream, compressed on every core: each block is deflated by itself, with the end of
// the block before it as its dictionary. The bytes do not depend on the number of cores.
import { availableParallelism } from 'node:os';
import { promisify } from 'node:util';
import { constants, crc32, deflateRaw, deflateRawSync } from 'node:zlib';

const BLOCK_SIZE = 1024 * 1024;
const WINDOW_SIZE = 32 * 1024;
/** Deflate, no name, no time, made on Unix. */
const HEADER = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3]);

export async function* gzip(chunks: Iterable<Buffer>): AsyncGenerator<Buffer> {
  const deflating: Promise<Buffer>[] = [];
  const depth = Math.min(availableParallelism(), 8) + 1;
  let [parts, length]: [Buffer[], number] = [[], 0];
  let dictionary: Buffer | undefined;
  let [checksum, total] = [0, 0];
  const takeBlock = (): { block: Buffer; options: object } => {
    const block = (parts.length === 1 && parts[0]) || Buffer.concat(parts);
    const options = { dictionary, chunkSize: Math.max(1024, block.length >> 1) };
    [checksum, total] = [crc32(block, checksum), total + block.length];
    [parts, length, dictionary] = [[], 0, block.subarray(-WINDOW_SIZE)];
    return { block, options };
  };

  yield HEADER;
  for (const chunk of chunks) {
    parts.push(chunk);
    if ((length += chunk.length) < BLOCK_SIZE) continue;
    const { block, options } = takeBlock();
    deflating.push(promisify(deflateRaw)(block, { ...options, finishFlush: constants.Z_SYNC_FLUSH }));
    for (const done of deflating.splice(0, deflating.length - depth)) yield await done;
  }
  const { block, options } = takeBlock();
  const last = deflateRawSync(block, options);
  for (const done of deflating) yield await done;
  const trailer = Buffer.alloc(8);
  trailer.writeUInt32LE(checksum);
  trailer.writeUInt32LE(total % 2 ** 32, 4);
  yield Buffer.concat([last, trailer]);
}
