// The one reading of a package's files before they are packed. It serves both the digest and the search.
import crypto from 'node:crypto';
import { digestOfMembers } from '../archive/content-digest.ts';
import type { OutgoingMember } from '../archive/tar-writer.ts';
import { encodeBytes } from '../system/bytes.ts';
import { readChunks } from '../system/files.ts';

export interface Contents {
  digest: string;
  /** The files of DESTDIR that hold the text. */
  mentions: OutgoingMember[];
}

function hashAndSearch(file: string, size: number, wanted: Buffer): { sha256: Buffer; found: boolean } {
  let hash: crypto.Hash | undefined;
  let tail: Buffer | undefined;
  let found = false;
  for (const chunk of readChunks(file)) {
    const seam = tail && Buffer.concat([tail, chunk.subarray(0, wanted.length)]);
    found ||= chunk.includes(wanted) || !!seam?.includes(wanted);
    // A Hash holds memory outside the heap, which 200,000 small files would pile up.
    if (!hash && chunk.length === size) return { sha256: crypto.hash('sha256', chunk, 'buffer'), found };
    (hash ??= crypto.createHash('sha256')).update(chunk);
    tail = Buffer.from(chunk.subarray(-wanted.length));
  }
  return { sha256: (hash ?? crypto.createHash('sha256')).digest(), found };
}

export function readContents(members: OutgoingMember[], text: string | undefined): Contents {
  const wanted = encodeBytes(text ?? '');
  const mentions: OutgoingMember[] = [];
  const digest = digestOfMembers(members, (member) => {
    const { content, path, size } = member;
    if (!text || typeof content !== 'object' || !('tree' in content)) return undefined;
    const { sha256, found } = hashAndSearch(`${content.tree}/${path}`, size, wanted);
    if (found) mentions.push(member);
    return sha256;
  });
  return { digest, mentions };
}
