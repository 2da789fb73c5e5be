// The one reading of a package's files before they are packed. It serves both the digest and the search.
import { createHash } from 'node:crypto';
import { digestOfMembers } from '../archive/content-digest.ts';
import type { OutgoingMember } from '../archive/tar-writer.ts';
import { encodeBytes } from '../system/bytes.ts';
import { readChunks } from '../system/files.ts';

export interface Contents {
  digest: string;
  /** The files of DESTDIR that hold the text. */
  mentions: OutgoingMember[];
}

export function readContents(members: OutgoingMember[], text: string | undefined): Contents {
  const wanted = encodeBytes(text ?? '');
  const mentions: OutgoingMember[] = [];
  const digest = digestOfMembers(members, (member) => {
    const { content, path, size } = member;
    if (!text || typeof content !== 'object' || !('tree' in content)) return undefined;
    const hash = createHash('sha256');
    let [found, left] = [false, size];
    let tail: Buffer | undefined;
    for (const chunk of readChunks(`${content.tree}/${path}`)) {
      hash.update(chunk);
      const seam = tail && Buffer.concat([tail, chunk.subarray(0, wanted.length)]);
      found ||= chunk.includes(wanted) || !!seam?.includes(wanted);
      if ((left -= chunk.length) <= 0) break;
      tail = Buffer.from(chunk.subarray(-wanted.length));
    }
    if (found) mentions.push(member);
    return hash.digest();
  });
  return { digest, mentions };
}
