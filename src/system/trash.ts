// Removing many files mostly waits for the disk, so it is done side by side, off the main thread.
import fs from 'node:fs';
import { decodeBytes, osPath } from './bytes.ts';
import { removeTree } from './tree.ts';

const AT_ONCE = 64;

async function empty(directory: string): Promise<void> {
  const entries = await fs.promises.readdir(osPath(directory), 'buffer').catch(() => []);
  const subdirectories: string[] = [];
  const drain = async (): Promise<void> => {
    for (let name; (name = entries.pop());) {
      const path = `${directory}/${decodeBytes(name)}`;
      const failure = await new Promise<NodeJS.ErrnoException | null>((done) =>
        fs.unlink(osPath(path), done),
      );
      // unlink removes a symlink, so what refuses with EISDIR is a real directory.
      if (failure?.code === 'EISDIR') subdirectories.push(path);
    }
  };
  await Promise.all(Array.from({ length: Math.min(entries.length, AT_ONCE) }, drain));
  const descend = async (): Promise<void> => {
    for (let path; (path = subdirectories.pop());) await empty(path);
  };
  await Promise.all([descend(), descend(), descend()]);
  await fs.promises.rmdir(osPath(directory)).catch(() => undefined);
}

/** `directory` must be a real one. What is left, such as a read-only directory, is removed the slow way. */
export async function removeTreeQuickly(directory: string): Promise<void> {
  await empty(directory);
  removeTree(directory);
}
