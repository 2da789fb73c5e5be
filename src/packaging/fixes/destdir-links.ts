// `ln -s "$1/usr/bin/a" "$1/usr/bin/b"` makes a link that works only until the build's directory goes.
import fs from 'node:fs';
import { osPath } from '../../system/bytes.ts';
import { isWithin } from '../../system/paths.ts';
import type { Staged } from '../step.ts';

export function mendDestdirLinks({ name, build, members, destdir, emit }: Staged): void {
  if (!build) return;
  for (const member of members) {
    if (member.type !== 'symlink') continue;
    let target = member.link.replace(/\/(\.?\/)+/g, '/');
    if (!isWithin(target, build.destdir)) continue;
    while (isWithin(target, build.destdir)) target = target.slice(build.destdir.length) || '/';
    member.link = target;
    const file = osPath(`${destdir}/${member.path}`);
    fs.unlinkSync(file);
    fs.symlinkSync(osPath(target), file);
    emit({
      type: 'notice',
      message: `${name}: /${member.path} led into DESTDIR, and now leads to ${target}`,
    });
  }
}
