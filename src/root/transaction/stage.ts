// Unpacks a package into numbered slots. Its own names never reach the disk here.
import { createHash, type Hash, hash as hashOnce } from 'node:crypto';
import fs from 'node:fs';
import { type Entry, entryDirectory, parseEtcsums, parseManifest } from '../../archive/entry.ts';
import { type Body, bufferBody, invalidArchive, type Member } from '../../archive/member.ts';
import { EntryCollector } from '../../archive/package-reader.ts';
import { readArchive } from '../../archive/read.ts';
import { OWNERS_FILE, parseOwners } from '../../model/ownership/owners-file.ts';
import { SET_ID, type Wanted } from '../../model/ownership/ownership.ts';
import { fullVersion, type PackageArchive } from '../../model/recipe.ts';
import { osPath } from '../../system/bytes.ts';
import type { Digest } from '../../system/digest.ts';
import { CptError } from '../../system/errors.ts';
import { parentOf } from '../../system/paths.ts';
import { TABLE_PATHS } from '../accounts/ledger.ts';
import { isSysusersFile } from '../accounts/sysusers.ts';
import type { Holding } from '../database/holdings.ts';
import { type Areas, linkOrCopy } from './areas.ts';
import type { Draft } from './draft.ts';
import { SlotWriter } from './slot-writer.ts';
import { DigestTable, StagedFile } from './staged-file.ts';

export interface StagedPackage {
  archive: string;
  entry: Entry;
  /** Mode by path. Parents come first. */
  directories: Map<string, number>;
  files: StagedFile[];
  etcsums: Map<string, Digest>;
  /** By path, for those that have an owner of their own. */
  owners: Map<string, Wanted>;
  directoryOwners: Map<string, Pick<Holding, 'wanted' | 'applied'>>;
  /** Its passwd, group and sysusers.d files, which have their `text`. */
  accountFiles: StagedFile[];
}

const MAX_ACCOUNT_FILE_BYTES = 16 * 1024 * 1024;

/** An ordinary user could never again get at what is inside a directory that they cannot enter. */
export const enterable = (mode: number): number => mode | (process.getuid?.() === 0 ? 0 : 0o500);

const isAccountFile = ({ type, size }: Member, line: string): boolean =>
  (TABLE_PATHS.has(line) || isSysusersFile(line)) && type === 'file' && size <= MAX_ACCOUNT_FILE_BYTES;

function ownersOf(entry: Entry, collector: EntryCollector, archive: string): Map<string, Wanted> {
  // Root has nothing to do for such a package, whose entry then stays one that the first release can read.
  if (!entry.owners || (entry.owners === 'root' && process.getuid?.() === 0)) return new Map();
  return parseOwners(collector.files.get(OWNERS_FILE), `${archive}: ${OWNERS_FILE}`);
}

function checkManifest(
  staged: StagedPackage,
  files: Map<string, StagedFile>,
  manifest: Buffer | undefined,
): void {
  const refuse = (problem: string): CptError => invalidArchive(problem).about(staged.archive);
  if (!manifest) throw refuse('not a package: its entry has no manifest');
  const unlistedDirectories = new Set(staged.directories.keys());
  for (const line of parseManifest(manifest)) {
    const present = line.endsWith('/') ? unlistedDirectories.delete(line.slice(0, -1)) : files.delete(line);
    if (!present) throw refuse(`its manifest lists ${line}, which it does not hold`);
  }
  const [unlisted] = files.size ? files.keys() : unlistedDirectories;
  if (unlisted) throw refuse(`it holds ${unlisted}, which its manifest does not list`);
}

export class Stager {
  private readonly draft: Draft;
  private readonly areas: Areas | undefined;
  private readonly writer = new SlotWriter();
  /** Hard links, which wait until the files that they name are written. */
  private readonly links: [from: string, to: string][] = [];
  /** The set-id files, which are written without those bits, since their owners are not yet known. */
  private readonly setIds: [file: StagedFile, mode: number][] = [];
  private stagedBytes = 0;

  /** Without areas nothing is written, for a dry run. `draft` is the root as it is now. */
  constructor(draft: Draft, areas: Areas | undefined) {
    this.draft = draft;
    this.areas = areas;
  }

  async stage(archive: PackageArchive): Promise<StagedPackage> {
    const { areas } = this;
    const collector = new EntryCollector();
    const directories = new Map<string, number>();
    const files = new Map<string, StagedFile>();
    const table = new DigestTable(archive.id.name);
    const before = this.stagedBytes;
    const accountFiles: StagedFile[] = [];

    const take = (member: Member, line: string): Body | undefined => {
      if (line.includes('\n')) throw invalidArchive(`the name ${JSON.stringify(line)} holds a newline`);
      if (files.has(line)) throw invalidArchive(`it holds ${line} twice`);
      const copy = collector.collect(member);
      if (member.type === 'directory') {
        areas?.consider(this.guessRealPath(line));
        return void directories.set(line, enterable(member.mode));
      }
      const slot = areas?.allocate(this.guessRealPath(parentOf(line))) ?? 0;
      const file = new StagedFile(line, slot, table);
      files.set(line, file);
      if (!isAccountFile(member, line)) return this.write(member, file, files, copy);
      accountFiles.push(file);
      return this.write(
        member,
        file,
        files,
        bufferBody((text) => (file.text = text)),
      );
    };
    await readArchive(archive.path, take, { room: areas && (() => areas.freeSpace() - before) }).finally(() =>
      this.writer.finish(),
    );
    const entry = collector.entry(archive.path);
    if (entry.id.name !== archive.id.name || fullVersion(entry.id) !== fullVersion(archive.id)) {
      throw new CptError('invalid-archive', `${archive.path} changed while cpt was working`, {
        hint: 'run the command again',
      });
    }
    const owners = ownersOf(entry, collector, archive.path);
    for (const [{ line, content }, mode] of this.setIds.splice(0))
      if (areas && !owners.has(line)) fs.chmodSync(areas.pathOf(content), mode);
    for (const [from, to] of this.links.splice(0)) linkOrCopy(from, to);

    const etcsums = parseEtcsums(collector.files.get('etcsums'));
    const staged: StagedPackage = {
      archive: archive.path,
      entry,
      directories,
      files: [...files.values()],
      etcsums,
      owners,
      directoryOwners: new Map(),
      accountFiles,
    };
    checkManifest(staged, files, collector.files.get('manifest'));
    return staged;
  }

  /** The transaction's own symlinks may prove this wrong, at the cost of a copy. */
  private guessRealPath(directory: string): string {
    try {
      return this.draft.resolve(directory);
    } catch (error) {
      if (error instanceof CptError) return '/';
      throw error;
    }
  }

  private write(
    member: Member,
    file: StagedFile,
    files: Map<string, StagedFile>,
    copy?: Body,
  ): Body | undefined {
    const { areas } = this;
    const path = areas?.pathOf(file.content);
    if (member.type === 'symlink') {
      file.holds = member.link;
      if (path) fs.symlinkSync(osPath(member.link), path);
      return undefined;
    }
    const original = member.type === 'hardlink' && files.get(`/${member.link}`);
    if (original) {
      file.holds = original.holds;
      if (areas && path) this.links.push([areas.pathOf(original.content), path]);
      return undefined;
    }

    this.stagedBytes += member.size;
    if (member.mode & SET_ID) this.setIds.push([file, member.mode]);
    // Most files come in one piece, and need no hash object.
    let [whole, hash]: [string?, Hash?] = [];
    const body =
      path === undefined
        ? undefined
        : this.writer.file(path, member.mode & ~SET_ID, member.mtime, member.size);
    return {
      write(chunk) {
        if (chunk.length === member.size) whole = hashOnce('sha256', chunk);
        else (hash ??= createHash('sha256')).update(chunk);
        body?.write(chunk);
        copy?.write(chunk);
      },
      close() {
        file.setContent(member.mode, whole ?? (hash ?? createHash('sha256')).digest('hex'));
        copy?.close();
        body?.close();
      },
    };
  }
}

/** Whether the package's entry has an executable file of this name. */
export function hasProgram({ entry, files }: StagedPackage, name: string): boolean {
  const line = `${entryDirectory(entry.id.name)}/${name}`;
  return files.some((file) => file.line === line && /^file \d?[1357]\d\d /.test(file.fingerprint));
}
