// An entry's `cpt.owners`: what the package wants of each file that has an owner of its own.
import { decodeLines } from '../../system/bytes.ts';
import { errorAt } from '../../system/errors.ts';
import { joinLines } from '../../system/text.ts';
import { formatWanted, type Ownership, parseWanted, type Wanted } from './ownership.ts';

export const OWNERS_FILE = 'cpt.owners';
const HEADER = 'format 1';

/** Paths are relative, as a member's are. Empty if none has an owner. */
export function formatOwners(files: { path: string; mode: number; ownership?: Ownership }[]): string {
  const lines: string[] = [];
  for (const { path, mode, ownership } of files)
    if (ownership) lines.push(`${formatWanted({ ...ownership, mode })} /${path}`);
  return lines.length ? joinLines([HEADER, ...lines]) : '';
}

/** By absolute path. `file` is for errors. */
export function parseOwners(content: Buffer | undefined, file: string): Map<string, Wanted> {
  const [header, ...lines] = decodeLines(content ?? Buffer.alloc(0));
  if (header !== HEADER)
    throw errorAt('invalid-archive', file, content ? 'its format is unknown to this cpt' : 'it is missing');
  return new Map(
    lines.map((line, index) => {
      const split = line.indexOf(' /');
      const wanted = split > 0 && parseWanted(line.slice(0, split));
      if (!wanted)
        throw errorAt('invalid-archive', `${file}:${index + 2}`, 'not an owner, a mode and a path');
      return [line.slice(split + 1), wanted];
    }),
  );
}
