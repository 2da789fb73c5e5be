import { isSysusersFile, parseSysusers } from '../../root/accounts/sysusers.ts';
import { readBytes } from '../../system/files.ts';
import type { Staged } from '../step.ts';

/** Changes nothing, but tells the packager what every install would say. */
export function readSysusersFiles({ name, members, destdir, emit }: Staged): void {
  for (const { path, type } of members) {
    const content =
      type === 'file' &&
      path.endsWith('.conf') &&
      isSysusersFile(`/${path}`) &&
      readBytes(`${destdir}/${path}`);
    if (content) parseSysusers(content, `${name}: /${path}`, (message) => emit({ type: 'warning', message }));
  }
}
