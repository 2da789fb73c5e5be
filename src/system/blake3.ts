import { createBLAKE3 } from 'hash-wasm';
import { readChunks } from './files.ts';

export async function blake3Hasher(bytes: number): Promise<(path: string) => string> {
  const hash = await createBLAKE3(8 * bytes);
  return (path) => {
    hash.init();
    for (const chunk of readChunks(path)) hash.update(chunk);
    return hash.digest('hex');
  };
}
