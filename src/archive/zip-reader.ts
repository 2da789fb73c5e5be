import fs from 'node:fs';
import { promisify } from 'node:util';
import yauzl from 'yauzl';
import { decodeBytes } from '../system/bytes.ts';
import { asCptError, messageOf } from '../system/errors.ts';
import { MAX_PATH_BYTES } from './limits.ts';
import {
  type Body,
  bufferBody,
  invalidArchive,
  type Member,
  type MemberSink,
  typeFromMode,
} from './member.ts';

const MADE_ON_UNIX = 3;

function describe(entry: yauzl.Entry): Member {
  const unix = entry.versionMadeBy >> 8 === MADE_ON_UNIX ? entry.externalFileAttributes >>> 16 : 0;
  const name = decodeBytes(entry.fileNameRaw);
  const path = unix ? name : name.replaceAll('\\', '/');
  const type = path.endsWith('/') ? 'directory' : unix & fs.constants.S_IFMT ? typeFromMode(unix) : 'file';
  const mtime = Math.max(0, entry.getLastModDate({ timezone: 'UTC' }).getTime() / 1000);
  return { path, type, mode: unix & 0o7777 || 0o644, size: entry.uncompressedSize, mtime, link: '' };
}

function nextEntry(zip: yauzl.ZipFile): Promise<yauzl.Entry | undefined> {
  return new Promise<yauzl.Entry | undefined>((resolve, reject) => {
    zip.once('entry', resolve).once('end', resolve).once('error', reject).readEntry();
  }).finally(() => zip.removeAllListeners('entry').removeAllListeners('end').removeAllListeners('error'));
}

async function copyContent(zip: yauzl.ZipFile, entry: yauzl.Entry, body: Body | undefined): Promise<void> {
  if (!body) return;
  try {
    const open = promisify<yauzl.Entry, NodeJS.ReadableStream>(zip.openReadStream.bind(zip));
    const stream = await open(entry);
    for await (const chunk of stream) body.write(chunk as Buffer);
  } finally {
    body.close();
  }
}

/** Yields after each member. */
export async function* readZip(file: string, sink: MemberSink): AsyncGenerator<void> {
  let zip: yauzl.ZipFile | undefined;
  try {
    const open = promisify<string, yauzl.Options, yauzl.ZipFile>(yauzl.open);
    zip = await open(file, { lazyEntries: true, decodeStrings: false, autoClose: false });
    for (let entry; (entry = await nextEntry(zip));) {
      const member = describe(entry);
      if (member.type === 'symlink') {
        if (member.size > MAX_PATH_BYTES) throw invalidArchive(`the target of ${member.path} is too long`);
        await copyContent(
          zip,
          entry,
          bufferBody((target) => (member.link = decodeBytes(target))),
        );
      }
      if (member.type === 'file') await copyContent(zip, entry, sink(member));
      else sink({ ...member, size: 0 })?.close();
      yield;
    }
  } catch (error) {
    throw asCptError(error) ?? invalidArchive(`the zip archive is damaged: ${messageOf(error)}`);
  } finally {
    zip?.close();
  }
}
