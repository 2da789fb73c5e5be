// Downloaded sources: `sources/NAME/FILE`, with the URL that each came from in `origins/NAME/FILE`.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import type { Emit } from '../model/events.ts';
import type { DownloadSource, PackageId } from '../model/recipe.ts';
import type { Settings } from '../model/settings.ts';
import { sha256 } from '../system/digest.ts';
import { CptError } from '../system/errors.ts';
import { isFile, readBytes, temporaryBeside, writeFile } from '../system/files.ts';
import { makeDirectories } from '../system/tree.ts';
import { downloadFor } from './download.ts';
import { TransferFailure, withoutPassword } from './transfer.ts';
import { findMismatch } from './verify.ts';

export interface DownloadRequest {
  id: PackageId;
  source: DownloadSource;
  /** Another URL of the package ends in the same file name. */
  nameIsShared: boolean;
}

function locations({ source, nameIsShared }: DownloadRequest, mirrors: string[]): string[] {
  // A mirror knows only names, so without a digest there is no telling whose file it has.
  if (nameIsShared && source.digests.length === 0) return [source.url];
  const names = new Set([source.fileName.replace(/\?no-extract$/, '').replace(/[?#]/g, encodeURIComponent)]);
  // A query may be all that tells two files apart, so only a digest lets it go.
  if (source.digests.length) names.add(source.fileName.replace(/[?#].*/, ''));
  const asUrl = (mirror: string): string => (mirror.startsWith('/') ? `file://${mirror}` : mirror);
  const copiesOn = (mirror: string): string[] =>
    [...names].map((name) => `${asUrl(mirror).replace(/\/$/, '')}/${name}`);
  return [...mirrors.flatMap(copiesOn), source.url];
}

function failure({ id, source }: DownloadRequest, reasons: string[], mismatched: boolean): CptError {
  const shown = withoutPassword(source.text);
  if (mismatched) {
    return new CptError('checksum', `${source.origin}: checksum mismatch for ${shown}`, {
      details: reasons,
      hint: `if you trust the new content, run \`cpt c --refetch ${id.name}\``,
    });
  }
  return new CptError('download', `${source.origin}: cannot download ${shown}`, {
    details: reasons,
    hint: `check the URL, or put ${source.fileName} on a mirror that CPT_MIRROR names`,
  });
}

/** Returns the path of the verified file. Nothing gets that name before it is verified. */
export async function provideDownload(
  request: DownloadRequest,
  settings: Settings,
  emit: Emit,
): Promise<string> {
  const { id, source, nameIsShared } = request;
  const name = nameIsShared ? `${sha256(source.url).slice(0, 12)}-${source.fileName}` : source.fileName;
  const path = join(settings.cache, 'sources', id.name, name);
  const originFile = join(settings.cache, 'origins', id.name, name);
  const origin = withoutPassword(source.url);

  const reasons: string[] = [];
  if (isFile(path) && !settings.refetch) {
    // With no digest to go by, a file of the same name from another URL must not pass for this one.
    const isForeign = (readBytes(originFile)?.toString() ?? origin) !== origin;
    const isStale = source.digests.length === 0 && isForeign;
    const mismatch = await findMismatch(path, source);
    if (!isStale && !mismatch) return path;
    // Many projects give every release's file the same name, and the last one's is no mismatch.
    if (mismatch && !isForeign) reasons.push(`${path}: ${mismatch}`);
  }

  let mismatched = reasons.length > 0;
  makeDirectories(dirname(path));
  const partial = temporaryBeside(path);
  try {
    for (const location of locations(request, settings.refetch ? [] : settings.mirrors)) {
      const url = withoutPassword(location);
      try {
        await downloadFor(id, location, partial, settings, emit);
      } catch (error) {
        if (!(error instanceof TransferFailure)) throw error;
        reasons.push(`${url}: ${error.message}`);
        continue;
      }
      const mismatch = await findMismatch(partial, source);
      if (mismatch) {
        reasons.push(`${url}: ${mismatch}`);
        mismatched = true;
        continue;
      }
      fs.renameSync(partial, path);
      makeDirectories(dirname(originFile));
      writeFile(originFile, origin);
      return path;
    }
  } finally {
    fs.rmSync(partial, { force: true });
  }
  throw failure(request, reasons, mismatched);
}
