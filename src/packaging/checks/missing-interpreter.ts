import type { OutgoingMember } from '../../archive/tar-writer.ts';
import { decodeBytes } from '../../system/bytes.ts';
import { readHead } from '../../system/files.ts';
import { baseName } from '../../system/paths.ts';
import type { Check, Finished, Found } from '../step.ts';

/** As much as Linux reads. */
const FIRST_LINE_BYTES = 256;
/** Examples and helpers that few will run, and that nobody adds a dependency for. */
const DATA = /(^|\/)(share|src|examples?|tests?)\//;
const USUAL_PATH = ['/usr/bin', '/bin', '/usr/sbin', '/sbin', '/usr/local/bin'];

function lackOfScript({ path }: OutgoingMember, { destdir, runtime }: Finished): Found[] {
  const head = decodeBytes(readHead(`${destdir}/${path}`, FIRST_LINE_BYTES));
  // A carriage return is part of the name, to the kernel.
  const [program, ...words] = /^#!([^\n\0]*)/.exec(head)?.[1]?.match(/[^ \t]+/g) ?? [];
  if (!program) return [];
  const subject = `/${path}`;
  if (!program.startsWith('/')) return [{ subject, needs: program, remark: 'not an absolute path' }];

  const lack = runtime.lackOf(program);
  if (lack) return [{ subject, needs: program, ...lack }];
  const command =
    baseName(program) === 'env' &&
    words.find((word, index) => !/^-|=/.test(word) && !/^-[uC]$/.test(words[index - 1] ?? ''));
  if (!command) return [];
  const places = command.startsWith('/') ? [command] : USUAL_PATH.map((each) => `${each}/${command}`);
  const lacks = places.map((place) => runtime.lackOf(place));
  const remark = lacks.find((each) => each?.remark)?.remark;
  // The same file is often in two of the places, so one that a build dependency has counts first.
  return remark || lacks.every(Boolean) ? [{ subject, needs: command, remark }] : [];
}

export const missingInterpreter: Check = {
  find: (finished) => [
    ...finished.linkage.missing
      .filter(({ isInterpreter }) => isInterpreter)
      .map(({ by, name }) => ({ subject: by, needs: name })),
    ...finished.members
      .filter(({ type, mode, path }) => type === 'file' && mode & 0o111 && !DATA.test(path))
      .filter((member) => !finished.objects.has(member))
      .flatMap((member) => lackOfScript(member, finished)),
  ],
  problem: 'has programs whose interpreter will not be there',
  remedy: 'depend on the package that has it, or mend their first line',
};
