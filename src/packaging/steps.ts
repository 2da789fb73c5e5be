// All that is done to a package's files, in order.
import { buildPath } from './checks/build-path.ts';
import { empty } from './checks/empty.ts';
import { hostLibrary } from './checks/host-library.ts';
import { setuid } from './checks/setuid.ts';
import { thinArchive } from './checks/thin-archive.ts';
import { mendDestdirLinks } from './fixes/destdir-links.ts';
import { refuseDoubledDestdir } from './fixes/doubled-destdir.ts';
import { dropLibtoolArchives } from './fixes/libtool-archives.ts';
import { dropSharedIndexes } from './fixes/shared-indexes.ts';
import { strip } from './fixes/strip.ts';
import type { Check, Fix } from './step.ts';

export const FIXES: Fix[] = [
  refuseDoubledDestdir,
  mendDestdirLinks,
  dropSharedIndexes,
  dropLibtoolArchives,
  strip,
];

export const CHECKS: Check[] = [empty, buildPath, thinArchive, hostLibrary, setuid];
