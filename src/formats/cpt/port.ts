// A CPT or KISS port.
import { parseDependencies } from '../../core/dependency-list.ts';
import { CptError } from '../../core/errors.ts';
import { readHead, stat } from '../../core/files.ts';
import { portPhases } from '../../core/port-phases.ts';
import type { BuildInstructions, Recipe } from '../../core/recipe.ts';
import { isVersion } from '../../core/spec.ts';
import { readLines } from '../../core/text.ts';
import type { RecipeDirectory } from '../recipe-directory.ts';
import { sourceMethods, type SourceRules } from '../sources-file.ts';

const SOURCE_RULES: SourceRules = {
  expand: (word) => word,
  unpacking({ type, remote }, { dialect }) {
    if (dialect === 'kiss') return type === 'tar' ? 'strip-top' : 'copy';
    if (!remote) return 'copy';
    return type === 'tar' ? 'strip-top' : 'whole';
  },
};

export function readVersion(directory: RecipeDirectory): { version: string; release: string } {
  const file = directory.file('version');
  const [line] = readLines(file);
  const [version = '', release = ''] = line?.words ?? [];
  if (isVersion(version) && isVersion(release)) return { version, release };
  const problem = !line
    ? 'missing or empty'
    : !release
      ? 'the release number is missing'
      : `${JSON.stringify(line.words.join(' '))} cannot be part of a file name`;
  throw new CptError('invalid-recipe', `${line?.origin ?? file}: ${problem}`, {
    hint: 'write the version and the release number, as in `1.3.2 1`',
  });
}

/** The kernel's own errors for these causes name none of them. */
function checkRunnable(file: string): void {
  const refuse = (problem: string, hint: string): CptError =>
    new CptError('invalid-recipe', `${file}: ${problem}`, { hint });
  const stats = stat(file);
  if (!stats?.isFile()) throw refuse('missing', 'a port needs an executable `build`');
  if (!(stats.mode & 0o100)) throw refuse('not executable', `run \`chmod +x ${file}\``);
  const head = readHead(file, 256).toString('latin1');
  if (/^#![^\n]*\r/.test(head)) throw refuse('the #! line ends in CRLF', 'save the file with LF line ends');
  if (/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/.test(head)) {
    throw refuse('starts with a byte-order mark', 'save the file as UTF-8 without one');
  }
}

function readInstructions(directory: RecipeDirectory): BuildInstructions {
  checkRunnable(directory.file('build'));
  // As in CPT 7, the other programs count only if they have a run bit.
  const parts = portPhases((program) => {
    const file = directory.file(program);
    const stats = stat(file);
    if (!stats?.isFile() || !(stats.mode & 0o100)) return undefined;
    checkRunnable(file);
    return directory.find(program);
  });
  return { parts, usesDistfiles: false };
}

export function loadPort(name: string, repository: string, directory: RecipeDirectory): Recipe {
  return {
    id: { name, ...readVersion(directory), repository },
    directory: directory.path,
    dependencies: parseDependencies(readLines(directory.file('depends'))),
    testsByDefault: false,
    instructions: () => readInstructions(directory),
    ...sourceMethods(name, directory, SOURCE_RULES),
  };
}
