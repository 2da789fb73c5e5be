// gzip runs in this process. The other compressions use the system's programs.
import fs from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { pipeline as pipelineAsync } from 'node:stream/promises';
import { promisify } from 'node:util';
import { createGunzip, gunzipSync } from 'node:zlib';
import type { Compression } from '../model/settings.ts';
import { asCptError, CptError, errnoOf, messageOf } from '../system/errors.ts';
import { readHead, writeFully } from '../system/files.ts';
import { requireProgram } from '../system/processes/programs.ts';
import { invalidArchive } from './member.ts';
import { gzip } from './parallel-gzip.ts';

type External = Exclude<Compression, 'gz'>;

const PROGRAMS: Record<External, { name: string; flags: string[] }> = {
  zst: { name: 'zstd', flags: ['-3', '-q'] },
  // Two threads or more give the same bytes on any machine; one thread gives others.
  xz: { name: 'xz', flags: ['-T2'] },
  bz2: { name: 'bzip2', flags: [] },
  lz: { name: 'lzip', flags: [] },
};

const MAGIC: [Compression, RegExp][] = [
  ['gz', /^1f8b/],
  ['zst', /^(28b52ffd|5.2a4d18)/],
  ['xz', /^(fd377a585a00|5d0000..(00|0.)..)/],
  ['bz2', /^425a683[1-9](314159265359|177245385090)/],
  ['lz', /^4c5a49500[01]/],
];

const CHUNK_SIZE = 1024 * 1024;
/** Lets zlib's thread run ahead while this one writes files. */
const UNPACKING = { chunkSize: CHUNK_SIZE, readableHighWaterMark: 2 * CHUNK_SIZE };

/** The content decides, since files are often named for a compression that they do not have. */
function detectCompression(file: string): Compression | undefined {
  const head = readHead(file, 10).toString('hex');
  return MAGIC.find(([, magic]) => magic.test(head))?.[0];
}

async function* gunzip(input: Readable): AsyncGenerator<Buffer> {
  try {
    yield* pipeline(input, createGunzip(UNPACKING), () => undefined);
  } catch (error) {
    if (errnoOf(error) === 'Z_BUF_ERROR') throw invalidArchive('the archive is cut short');
    throw asCptError(error) ?? invalidArchive(`the archive is damaged: ${messageOf(error)}`);
  }
}

async function* decompressWith(compression: External, file: string): AsyncGenerator<Buffer> {
  const { name } = PROGRAMS[compression];
  const program = requireProgram(name, 'unpack it');
  const { execa } = await import('execa');
  const errors: Buffer[] = [];
  const child = execa(program, ['-dc'], { stdin: { file }, buffer: false, reject: false });
  child.stderr.on('data', (chunk: Buffer) => errors.push(chunk));
  try {
    yield* child.readable();
    if (!(await child).failed) return;
  } catch {
    // The stream fails when the program does, and the program's own words say why.
  } finally {
    child.kill('SIGKILL');
    await child;
  }
  const reason = Buffer.concat(errors).toString().trim().split('\n')[0];
  throw invalidArchive(`the archive is damaged or cut short (${reason || `${name} failed`})`);
}

/** Setting streams up costs more than a small archive does. One that is damaged or grows large is left to them. */
function gunzipSmall(file: string): Buffer | undefined {
  try {
    return fs.statSync(file).size > 64 * 1024
      ? undefined
      : gunzipSync(fs.readFileSync(file), { maxOutputLength: 1024 * 1024 });
  } catch {
    return undefined;
  }
}

export function decompress(file: string): AsyncIterable<Buffer> | Buffer[] {
  const compression = detectCompression(file);
  const whole = compression === 'gz' && gunzipSmall(file);
  if (whole) return [whole];
  if (compression && compression !== 'gz') return decompressWith(compression, file);
  const input = fs.createReadStream(file, { highWaterMark: CHUNK_SIZE });
  return compression ? gunzip(input) : input;
}

export function checkCompressor(compression: Compression): void {
  if (compression !== 'gz') requireProgram(PROGRAMS[compression].name, `write .tar.${compression} archives`);
}

async function writeGzip(chunks: Iterable<Buffer>, file: string, signal: AbortSignal): Promise<void> {
  const fd = fs.openSync(file, 'w');
  try {
    for await (const chunk of gzip(chunks)) {
      signal.throwIfAborted();
      writeFully(fd, chunk);
    }
    await promisify(fs.fsync)(fd);
  } finally {
    fs.closeSync(fd);
  }
}

export async function compress(
  chunks: Iterable<Buffer>,
  compression: Compression,
  file: string,
  signal: AbortSignal,
): Promise<void> {
  if (compression === 'gz') return writeGzip(chunks, file, signal);
  const [input, output] = [
    Readable.from(chunks, { objectMode: false }),
    fs.createWriteStream(file, { flush: true }),
  ];
  const { name, flags } = PROGRAMS[compression];
  const { execa } = await import('execa');
  const child = execa(name, ['-c', ...flags], { buffer: { stdout: false }, reject: false });
  try {
    await pipelineAsync(input, child.duplex(), output, { signal });
  } catch (error) {
    child.kill('SIGKILL');
    const { stderr } = await child;
    throw stderr ? new CptError('system', `${name} failed: ${stderr}`) : error;
  }
}
