// What is known of each archive that a bulk run has made: `keys/NAME#VERSION-RELEASE.json` in the cache.
import fs from 'node:fs';
import { basename, join } from 'node:path';
import type { Inputs } from '../model/inputs.ts';
import { fullVersion, type PackageArchive, type PackageId } from '../model/recipe.ts';
import type { Spec } from '../model/spec.ts';
import { sha256File } from '../system/digest.ts';
import { putInPlace, readBytes, stat } from '../system/files.ts';
import { makeDirectories } from '../system/tree.ts';

const FORMAT = 1;

export interface BuildRecord {
  inputs: Inputs;
  /** The archive's name in `bin/`. */
  file: string;
  sha256: string;
  /** Its size, time and inode, which spare reading it while they stay the same. */
  stamp: string;
  /** A digest of the files that it installs. */
  content: string;
  requires: Spec[];
  seconds: number;
}

function stampOf(path: string): string | undefined {
  const stats = stat(path);
  return stats && `${stats.size} ${stats.mtimeMs} ${stats.ino}`;
}

export class Records {
  private readonly cache: string;

  constructor(cache: string) {
    this.cache = cache;
  }

  /** A record that cannot be read only costs a build. */
  read(id: PackageId): BuildRecord | undefined {
    try {
      const record = JSON.parse(String(readBytes(this.fileOf(id)) ?? '{}')) as BuildRecord & {
        format?: number;
      };
      return record.format === FORMAT ? record : undefined;
    } catch (error) {
      if (error instanceof SyntaxError) return undefined;
      throw error;
    }
  }

  /** The recorded archive, if it is still there and has not been built over. */
  archiveOf(id: PackageId, record: BuildRecord): PackageArchive | undefined {
    const path = join(this.cache, 'bin', basename(record.file));
    const stamp = stampOf(path);
    if (!stamp || (stamp !== record.stamp && sha256File(path) !== record.sha256)) return undefined;
    return { id, requires: record.requires, path };
  }

  async write({ id, path, requires }: PackageArchive, inputs: Inputs, seconds: number): Promise<BuildRecord> {
    const { contentDigest } = await import('../archive/content-digest.ts');
    const record = {
      inputs,
      file: basename(path),
      sha256: sha256File(path),
      stamp: stampOf(path) ?? '',
      content: await contentDigest(path),
      requires,
      seconds,
    };
    makeDirectories(join(this.cache, 'keys'));
    putInPlace(this.fileOf(id), (partial) =>
      fs.writeFileSync(partial, JSON.stringify({ format: FORMAT, ...record })),
    );
    return record;
  }

  private fileOf(id: PackageId): string {
    return join(this.cache, 'keys', `${id.name}#${fullVersion(id)}.json`);
  }
}
