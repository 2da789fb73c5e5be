// Most files of an upgrade are as they were. To read one and compare costs far less than to replace it.
import fs from 'node:fs';
import type { Member } from '../../archive/member.ts';
import { osPath } from '../../system/bytes.ts';
import { lstat } from '../../system/files.ts';
import { sameIds } from '../ownership/applied.ts';
import { ownIds } from '../ownership/attributes.ts';

/** Its new content is held in memory until it is compared. */
const MAX_BYTES = 1024 * 1024;
/** A program may have been given capabilities, which must end with its version. */
const PROGRAM_BITS = 0o7111;
const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK } = fs.constants;

export class LiveFiles {
  private readonly buffer = Buffer.allocUnsafe(MAX_BYTES + 1);
  private readonly installer = ownIds();

  /** Whether `file` differs from what writing the member would give in nothing but, perhaps, its bytes and time. */
  mayEqual(file: string, { mode, size }: Member): boolean {
    if (size > MAX_BYTES || mode & PROGRAM_BITS || !(mode & 0o400)) return false;
    const stats = lstat(file);
    return (
      stats?.mode === (fs.constants.S_IFREG | mode) &&
      stats.size === size &&
      stats.nlink === 1 &&
      sameIds(stats, this.installer)
    );
  }

  holds(file: string, content: Buffer): boolean {
    let fd: number | undefined;
    try {
      fd = fs.openSync(osPath(file), O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
      const length = fs.readSync(fd, this.buffer, 0, content.length + 1, 0);
      return content.compare(this.buffer, 0, length) === 0;
    } catch {
      // One that cannot be read is what a reinstall is for.
      return false;
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
  }
}
