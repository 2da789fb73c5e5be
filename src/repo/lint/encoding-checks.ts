// Prose that is not UTF-8 is read as Windows-1252, which garbles every other code page.
import { isUtf8 } from 'node:buffer';
import { join } from 'node:path';
import { isFile, readBytes } from '../../system/files.ts';
import { fileOf, type PackageSubject, type Problem } from './rule.ts';

/** Western text has its accents among ASCII letters. Other scripts have whole words without. */
const OTHER_SCRIPT = /[\x80-\xff]{3}/;

function proseFiles(path: string): string[] {
  if (isFile(path)) return [path];
  const own = ['index.yaml', 'meta', 'message'].map((name) => fileOf(path, name));
  return [...own, fileOf(join(path, 'metadata'), 'summary')].filter(isFile);
}

export function* otherEncodings({ recipe }: PackageSubject): Generator<Problem> {
  for (const file of proseFiles(recipe.directory)) {
    const bytes = readBytes(file);
    // NUL bytes mean UTF-16, which is read rightly.
    if (!bytes || isUtf8(bytes) || bytes.includes(0)) continue;
    const lines = bytes.toString('latin1').split('\n');
    const index = lines.findIndex((line) => OTHER_SCRIPT.test(line) && !isUtf8(Buffer.from(line, 'latin1')));
    if (index < 0) continue;
    yield {
      origin: `${file}:${index + 1}`,
      message: 'the text is not UTF-8, and is shown as Windows-1252, which it does not seem to be',
      remedy: 'save the file as UTF-8',
    };
  }
}
