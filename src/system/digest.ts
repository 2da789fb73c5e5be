import { createHash } from 'node:crypto';
import { readChunks, writeChunks } from './files.ts';

/** KISS takes 33 bytes of BLAKE3, so that its digests cannot be mistaken for SHA-256. */
export type DigestAlgorithm = 'sha256' | 'blake3' | 'blake3-33' | 'sha1' | 'md5';

export interface Digest {
  algorithm: DigestAlgorithm;
  hex: string;
}

export function sha256(content: string | Buffer): string {
  return createHash('sha256').update(content).digest('hex');
}

function hashFile(algorithm: string, path: string): string {
  const hash = createHash(algorithm);
  for (const chunk of readChunks(path)) hash.update(chunk);
  return hash.digest('hex');
}

export function sha256File(path: string): string {
  return hashFile('sha256', path);
}

export type FileHasher = (path: string) => string;

/** BLAKE3 is WebAssembly, loaded only when it is asked for. */
export async function fileHasher(algorithm: DigestAlgorithm): Promise<FileHasher> {
  if (algorithm === 'sha256') return sha256File;
  if (algorithm === 'sha1' || algorithm === 'md5') return (path) => hashFile(algorithm, path);
  return (await import('./blake3.ts')).blake3Hasher(algorithm === 'blake3' ? 32 : 33);
}

export async function digestFile(path: string, algorithm: DigestAlgorithm): Promise<string> {
  return (await fileHasher(algorithm))(path);
}

/** Writes a new file, and returns its SHA-256. */
export function writeAndHash(path: string, chunks: Iterable<Buffer>, mode?: number): string {
  const hash = createHash('sha256');
  const hashed = function* (): Generator<Buffer> {
    for (const chunk of chunks) {
      hash.update(chunk);
      yield chunk;
    }
  };
  writeChunks(path, hashed(), mode);
  return hash.digest('hex');
}
