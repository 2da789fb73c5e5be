// Downloading with the program that CPT_DOWNLOADER names.
import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { oneOf } from '../model/settings.ts';
import { CptError, messageOf } from '../system/errors.ts';
import { runTool } from '../system/processes/run-tool.ts';
import { TransferFailure } from './transfer.ts';

/** What stands between the program and the name of the file to write. */
const FLAGS = {
  curl: ['-fsSLo'],
  wget: ['-nv', '-O'],
  wget2: ['-nv', '-O'],
  axel: ['-q', '-o'],
  aria2c: ['-o'],
};

export async function downloadWith(program: string, url: string, path: string): Promise<void> {
  const flags =
    FLAGS[oneOf('CPT_DOWNLOADER', basename(program), Object.keys(FLAGS) as (keyof typeof FLAGS)[])];
  fs.rmSync(path, { force: true });
  try {
    await runTool(dirname(path), [program, ...flags, basename(path), url]);
  } catch (error) {
    throw error instanceof CptError
      ? error
      : new TransferFailure(messageOf(error).trim().split('\n').at(-1) ?? '', false);
  }
}
