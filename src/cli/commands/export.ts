import { resolve } from 'node:path';
import { checkCompressor } from '../../archive/compression.ts';
import { writeArchive } from '../../archive/write.ts';
import { versionedName } from '../../model/recipe.ts';
import { compressionOf } from '../../model/settings.ts';
import { installedOrCurrent } from '../../operations/operands/installed.ts';
import { installedMembers } from '../../root/database/export.ts';
import { interruptible } from '../../system/processes/interrupt.ts';
import type { Command } from '../command.ts';
import { printLines } from '../ui/terminal.ts';

export const command: Command = {
  operands: '[package]',
  takesInstalled: true,
  async run(operands, { root, settings }) {
    const compression = compressionOf(settings);
    const [name = ''] = installedOrCurrent(operands, root);
    const path = resolve(`${versionedName(root.requireEntry(name).id)}.tar.${compression}`);
    checkCompressor(compression);
    await interruptible(() =>
      writeArchive(path, installedMembers(root, name), Math.floor(Date.now() / 1000), compression),
    );
    printLines([`tarball created in ${path}`]);
  },
};
