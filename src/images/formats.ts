import { ext4 } from './ext4.ts';
import type { ImageFormat } from './image.ts';
import { oci } from './oci.ts';
import { cpio, tar } from './streams.ts';

export const IMAGE_FORMATS = { oci, tar, cpio, ext4 } satisfies Record<string, ImageFormat>;
export type ImageFormatName = keyof typeof IMAGE_FORMATS;
