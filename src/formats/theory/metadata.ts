import { basename, join } from 'node:path';
import { errorAt } from '../../system/errors.ts';
import { isDirectory } from '../../system/files.ts';
import { isVariableName, quote } from '../../system/processes/quoting.ts';
import { joinLines, readText } from '../../system/text.ts';
import { walkThroughLinks } from '../../system/tree.ts';

const RESERVED = /^(PN|PV|PNV|FILES|WORK|DESTDIR|DISTFILES|CPT_.*|_cpt_.*)$/;

/** Shell code that exports each file under the directories. A later directory's file wins. */
export function exportMetadata(directories: string[]): string {
  const values = new Map<string, string>();
  for (const directory of directories.filter(isDirectory)) {
    for (const { path, stats } of walkThroughLinks(directory)) {
      const name = basename(path);
      // Editors and git leave such files.
      if (stats.isDirectory() || name.startsWith('.') || name.endsWith('~')) continue;
      const file = join(directory, path);
      if (!isVariableName(name) || RESERVED.test(name)) {
        const problem = RESERVED.test(name) ? 'is set by cpt' : 'cannot be the name of a variable';
        throw errorAt('invalid-recipe', file, `${name} ${problem}`, { hint: 'rename the file' });
      }
      values.set(name, (readText(file, 'prose') ?? '').replace(/\n+$/, ''));
    }
  }
  return joinLines(Array.from(values, ([name, value]) => `export ${name}=${quote(value)}`));
}
