// The `checksums` file of ports and theory packages, in its three dialects.
import type { ChecksumDialect, ChecksumRequest, FileSource, RecordedChecksums } from '../model/recipe.ts';
import type { DigestAlgorithm } from '../system/digest.ts';
import { type CptError, errorAt } from '../system/errors.ts';
import { replaceFile } from '../system/files.ts';
import { joinLines, type Line, readLines } from '../system/text.ts';

const ALGORITHMS: Record<ChecksumDialect, DigestAlgorithm> = {
  sha256: 'sha256',
  blake3: 'blake3',
  kiss: 'blake3-33',
};
const SKIP = 'skip';

export interface ChecksumsFile {
  path: string;
  dialect: ChecksumDialect;
  /** One for each source that is a file. Not yet checked, so that `cpt c` can replace a broken file. */
  lines: Line[];
}

const digestIn = (line: Line | undefined): string | undefined => line?.words[0].toLowerCase();
const nameIn = (line: Line | undefined): string | undefined => line?.words[1]?.replace(/^\*/, '');

export function readChecksums(path: string): ChecksumsFile {
  const lines = readLines(path).filter((line) => line.words[0] !== 'git');
  if (digestIn(lines[0]) === '%blake3') return { path, dialect: 'blake3', lines: lines.slice(1) };
  const isKiss = lines.some((line) => /^([0-9a-f]{66}|skip)$/i.test(line.words[0]));
  return { path, dialect: isKiss ? 'kiss' : 'sha256', lines };
}

/** Gives each source its digest. The lines belong to the sources by position. */
export function attachChecksums(sources: FileSource[], checksums: ChecksumsFile, packageName: string): void {
  const { dialect, lines, path } = checksums;
  const refuse = (origin: string, problem: string): CptError =>
    errorAt('checksum', origin, problem, { hint: `if the sources are right, run \`cpt c ${packageName}\`` });

  const shape = dialect === 'kiss' ? /^([0-9a-f]{66}|skip)$/i : /^[0-9a-f]{64}$/i;
  const malformed = lines.find((line) => !shape.test(line.words[0]));
  if (malformed) throw refuse(malformed.origin, `${JSON.stringify(malformed.words[0])} is not a checksum`);

  // Where the lines have names, the first that differs shows which one was added or dropped.
  const parting = sources.findIndex((source, i) => (nameIn(lines[i]) ?? source.fileName) !== source.fileName);
  const lacking = sources.length > lines.length && (sources[parting] ?? sources[lines.length]);
  if (lacking) throw refuse(lacking.origin, `${lacking.text} has no checksum in ${path}`);
  const surplus = lines.length > sources.length && (lines[parting] ?? lines[sources.length]);
  if (surplus)
    throw refuse(surplus.origin, `no source belongs to the checksum of ${nameIn(surplus) ?? 'this line'}`);

  sources.forEach((source, i) => {
    const hex = digestIn(lines[i]);
    source.digests = hex && hex !== SKIP ? [{ algorithm: ALGORITHMS[dialect], hex }] : [];
  });
}

export async function recordChecksums(
  sources: FileSource[],
  old: ChecksumsFile,
  request: ChecksumRequest,
): Promise<RecordedChecksums> {
  const dialect = request.dialect ?? old.dialect;
  // Once lines come or go, a SKIP may no longer stand beside the source that it was meant for.
  const sameShape = dialect === old.dialect && sources.length === old.lines.length;
  const lines = dialect === 'blake3' ? ['%BLAKE3'] : [];
  const replaced: FileSource[] = [];
  let changed = !sameShape && sources.length + old.lines.length > 0;

  for (const [i, source] of sources.entries()) {
    const skipped = sameShape && digestIn(old.lines[i]) === SKIP;
    const hex = skipped ? SKIP : await request.digestOf(source, ALGORITHMS[dialect]);
    const name = dialect === 'kiss' ? undefined : source.fileName;
    changed ||= hex !== digestIn(old.lines[i]) || (name !== undefined && name !== nameIn(old.lines[i]));
    const earlier = dialect === old.dialect && old.lines.find((line) => name && nameIn(line) === name);
    if (earlier && !old.lines.some((line) => digestIn(line) === hex)) replaced.push(source);
    lines.push(skipped ? 'SKIP' : name ? `${hex}  ${name}` : hex);
  }

  const text = joinLines(lines);
  if (changed && !request.checkOnly) replaceFile(old.path, text);
  return { text, changed, replaced };
}
