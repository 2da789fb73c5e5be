import { installedOrCurrent } from '../../operations/operands/installed.ts';
import { decodeBytes } from '../../system/bytes.ts';
import type { Command } from '../command.ts';
import { paint, printJson, writeErr, writeOut } from '../ui/terminal.ts';

export const command: Command = {
  operands: '[package] [file...]',
  takesInstalled: true,
  access: 'query',
  run([operand, ...files], { root, flags }) {
    const [name = ''] = installedOrCurrent(operand ? [operand] : [], root);
    const found = (files.length ? files : ['build', 'action', 'depends', 'sources', 'version']).flatMap(
      (file) => {
        const content = root.readEntryFile(name, file);
        return content ? [{ file, content }] : [];
      },
    );
    if (flags.has('json'))
      return printJson(Object.fromEntries(found.map(({ file, content }) => [file, decodeBytes(content)])));
    for (const { file, content } of found) {
      writeErr(`${paint('bold', `${file}:`)}\n`);
      writeOut(decodeBytes(content));
    }
  },
};
