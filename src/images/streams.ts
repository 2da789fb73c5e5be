// The formats that are one stream, compressed if the file's name says so.
import { checkCompressor, compress } from '../archive/compression.ts';
import { writeTar } from '../archive/tar-writer.ts';
import { type Compression, COMPRESSIONS } from '../model/settings.ts';
import { writeChunks } from '../system/files.ts';
import { currentSignal } from '../system/processes/interrupt.ts';
import { writeCpio } from './cpio.ts';
import { type Image, IMAGE_TIME, type ImageFormat } from './image.ts';

const compressionOf = (name: string): Compression | undefined =>
  name.endsWith('.tgz') ? 'gz' : COMPRESSIONS.find((suffix) => name.endsWith(`.${suffix}`));

const streamFormat = (chunksOf: (image: Image) => Iterable<Buffer>): ImageFormat => ({
  options: [],
  check: (file) => checkCompressor(compressionOf(file) ?? 'gz'),
  async write(image, file, { name }) {
    const compression = compressionOf(name);
    if (compression) await compress(chunksOf(image), compression, file, currentSignal());
    else writeChunks(file, chunksOf(image));
  },
});

export const tar: ImageFormat = streamFormat(({ members }) => writeTar(members, IMAGE_TIME));

export const cpio: ImageFormat = streamFormat(({ members, emit }) => {
  for (const { path } of members.filter(({ capability }) => capability))
    emit({ type: 'warning', message: `/${path} loses its capabilities, which cpio cannot hold` });
  return writeCpio(members);
});
