import { decodeBytes } from './bytes.ts';
import { readBytes } from './files.ts';

/** Every mount point that this process sees. Empty where /proc is not mounted. */
export function mountPoints(): string[] {
  const table = decodeBytes(readBytes('/proc/self/mountinfo') ?? Buffer.alloc(0));
  const unescape = (field: string): string =>
    field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
  return table.split('\n').flatMap((line) => line.split(' ', 5).slice(4).map(unescape));
}
