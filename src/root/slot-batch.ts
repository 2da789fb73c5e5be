import { fileBody } from '../archive/member.ts';

/** Small files, with their content side by side. */
export interface Batch {
  files: [path: string, mode: number, mtime: number, start: number, end: number][];
  bytes: Uint8Array<ArrayBuffer>;
}

/** A system error, less what does not cross between threads. */
export type BatchFailure = Pick<NodeJS.ErrnoException, 'message' | 'code' | 'syscall' | 'path'>;

export function writeBatch({ files, bytes }: Batch): void {
  for (const [path, mode, mtime, start, end] of files) {
    const body = fileBody(path, mode, mtime);
    try {
      body.write(Buffer.from(bytes.buffer, start, end - start));
    } finally {
      body.close();
    }
  }
}
