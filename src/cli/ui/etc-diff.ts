// The differences between a live file and its FILE.new, as `diff -u` has them.
import { createTwoFilesPatch, FILE_HEADERS_ONLY } from 'diff/lib/patch/create.js';
import { readAsText } from '../../root/etc/merge.ts';
import { decodeBytes } from '../../system/bytes.ts';
import { sha256File } from '../../system/digest.ts';
import { lstat, readLink } from '../../system/files.ts';
import { under } from '../../system/paths.ts';

function describe(file: string): string {
  const stats = lstat(file);
  if (!stats) return 'deleted';
  if (stats.isSymbolicLink()) return `a symlink to ${readLink(file)}`;
  if (!stats.isFile()) return 'not a regular file';
  return readAsText(file) === undefined ? `binary, with the SHA-256 ${sha256File(file)}` : 'text';
}

export function diffNewFile(root: string, path: string): string {
  const [live, next] = [under(root, path), under(root, `${path}.new`)];
  const [yours, theirs] = [live, next].map(readAsText);
  if (yours === undefined || theirs === undefined)
    return `${path} is ${describe(live)}\n${path}.new is ${describe(next)}\n`;
  const [from, to] = [live, next].map((file) => ((lstat(file)?.mode ?? 0) & 0o7777).toString(8));
  const modes = from === to ? '' : `${path} has the mode ${from}, and ${path}.new ${to}\n`;
  if (yours === theirs) return modes;
  const decode = (text: string): string => decodeBytes(Buffer.from(text, 'latin1'));
  const options = { context: 3, headerOptions: FILE_HEADERS_ONLY };
  return (
    modes +
    createTwoFilesPatch(path, `${path}.new`, decode(yours), decode(theirs), undefined, undefined, options)
  );
}
