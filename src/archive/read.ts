import { CptError } from '../system/errors.ts';
import { readHead, stat } from '../system/files.ts';
import { throwIfInterrupted } from '../system/processes/interrupt.ts';
import { decompress } from './compression.ts';
import { looksLikeCpio, parseCpio } from './cpio-parser.ts';
import { guard, type GuardedSink } from './guard.ts';
import { type Room, Tally } from './limits.ts';
import { invalidArchive, type MemberSink } from './member.ts';
import { StreamParser } from './stream-parser.ts';
import { BLOCK, parseTar } from './tar-parser.ts';

/** Yields whenever there is a moment to do something else. */
async function* readMembers(file: string, sink: MemberSink): AsyncGenerator<void> {
  if (/^504b(0304|0506)/.test(readHead(file, 4).toString('hex'))) {
    const { readZip } = await import('./zip-reader.ts');
    yield* readZip(file, sink);
    return;
  }
  let parser: StreamParser | undefined;
  let received = 0;
  try {
    for await (const chunk of decompress(file)) {
      parser ??= new StreamParser(looksLikeCpio(chunk) ? parseCpio(sink) : parseTar(sink));
      parser.push(chunk);
      received += chunk.length;
      yield;
    }
    if (!parser || received < BLOCK) throw invalidArchive('not a tar, cpio or zip archive');
    parser.end();
  } finally {
    parser?.dispose();
  }
}

export interface ReadOptions {
  room?: Room;
  /** For a reader that only looks, and may have seen enough before the end. */
  satisfied?: () => boolean;
}

const SURVEY_AT = { members: 30_000, bytes: 1024 ** 3 };

/** A survey costs a third of the unpacking, so it waits until there is more than the file's size accounts for. */
function isSuspect({ members, bytes }: Tally, fileSize: number, room: Room): boolean {
  if (members > SURVEY_AT.members && members * 1024 > fileSize) return true;
  return bytes > SURVEY_AT.bytes && (bytes > 4 * fileSize || 4 * bytes > room(4 * bytes));
}

/** Reads only the headers, so that an archive past the limits fails long before it is written out. */
async function survey(file: string, room: Room): Promise<void> {
  const tally = new Tally(room);
  const reading = readMembers(file, (member) => void tally.count(member));
  for await (const _ of reading) throwIfInterrupted();
}

/** Streams an untrusted tar, cpio or zip archive of any compression through the guard into `sink`. */
export async function readArchive(file: string, sink: GuardedSink, options: ReadOptions = {}): Promise<void> {
  const tally = new Tally(options.room ?? (() => Infinity));
  const guarded = guard(sink, (implied) => tally.count(implied));
  let toSurvey = options.satisfied ? undefined : options.room;
  try {
    const fileSize = (toSurvey && stat(file)?.size) ?? 0;
    const reading = readMembers(file, (member) => {
      tally.count(member);
      return guarded(member);
    });
    for await (const _ of reading) {
      throwIfInterrupted();
      if (options.satisfied?.()) return;
      if (toSurvey && isSuspect(tally, fileSize, toSurvey)) {
        await survey(file, toSurvey);
        toSurvey = undefined;
      }
    }
  } catch (error) {
    throw error instanceof CptError && error.code !== 'interrupted' ? error.about(file) : error;
  }
}
