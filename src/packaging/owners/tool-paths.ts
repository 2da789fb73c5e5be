// configure finds the build's own install and chown on PATH, and some packages keep the path that it found,
// as Python does in sysconfig. They get the path of the real program.
import fs from 'node:fs';
import type { OutgoingMember } from '../../archive/tar-writer.ts';
import { encodeBytes, osPath } from '../../system/bytes.ts';
import { lstat, writeFile } from '../../system/files.ts';
import { under } from '../../system/paths.ts';
import { OWNER_TOOLS } from './tools.ts';

const PLACES = ['/usr/bin', '/bin', '/usr/sbin', '/sbin'];
const LARGEST_FILE = 256 * 1024 * 1024;

/** `tools` is their directory as the build saw it, and `trees` are its system. Returns whether the file has changed. */
export function mendToolPaths(member: OutgoingMember, file: string, tools: string, trees: string[]): boolean {
  const content = member.size > LARGEST_FILE ? undefined : fs.readFileSync(osPath(file));
  if (!content?.includes(encodeBytes(tools))) return false;
  const [first, ...rest] = content.toString('latin1').split(encodeBytes(tools).toString('latin1'));
  // In a binary file nothing may move, and more slashes do no harm.
  const length = content.includes(0) ? encodeBytes(tools).length : 0;
  const mended = rest.map((after) => {
    const tool = OWNER_TOOLS.find((each) => after.startsWith(`/${each}`));
    const place = tool && PLACES.find((each) => trees.some((tree) => lstat(under(tree, `${each}/${tool}`))));
    return (place ?? '/usr/bin').padEnd(length, '/') + after;
  });
  const bytes = Buffer.from([first, ...mended].join(''), 'latin1');
  writeFile(file, bytes);
  member.size = bytes.length;
  return true;
}
