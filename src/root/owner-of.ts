import { decodeBytes, encodeBytes } from '../core/bytes.ts';
import { baseName } from '../core/paths.ts';
import type { Root } from './root.ts';

/** The package that owns `file`, a path of this machine. It searches the manifests as bytes, for speed. */
export function ownerOf(root: Root, file: string): string | undefined {
  const ending = encodeBytes(`/${baseName(file)}\n`);
  return root.names().find((name) => {
    const manifest = root.readEntryFile(name, 'manifest') ?? Buffer.alloc(0);
    for (let at = manifest.indexOf(ending); at >= 0; at = manifest.indexOf(ending, at + 1)) {
      const line = decodeBytes(manifest.subarray(manifest.lastIndexOf('\n', at) + 1, at + ending.length - 1));
      if (root.locateLine(line) === file) return true;
    }
    return false;
  });
}
