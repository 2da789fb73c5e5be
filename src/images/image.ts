// The contract of an image format.
import type { OutgoingMember } from '../archive/tar-writer.ts';
import type { Emit } from '../model/events.ts';

/** Every file has this time, so that the bytes are the same at each run. It is the start of 2000. */
export const IMAGE_TIME = 946_684_800;

export interface ImageMember extends OutgoingMember {
  ids: { uid: number; gid: number };
}

export interface Image {
  /** Has the files, but with the owners and rights of whoever made it. */
  tree: string;
  /** Each directory before its content, starting with the top. */
  members: ImageMember[];
  /** An empty directory. */
  scratch: string;
  emit: Emit;
}

export interface ImageOptions {
  tag?: string;
  entrypoint?: string[];
  /** In bytes. */
  size?: number;
}

export interface ImageFormat {
  /** Those that mean something to it. */
  options: (keyof ImageOptions)[];
  /** Throws now what would otherwise come after the builds. */
  check?(file: string, options: ImageOptions): void;
  /** `name` is what the file will be called. */
  write(image: Image, file: string, options: ImageOptions & { name: string }): Promise<void>;
}
