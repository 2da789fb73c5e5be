// A repository `system` whose bootstrap takes seconds. Its shell is a copy of this machine's busybox.
import fs from 'node:fs';
import { findProgram } from '../../src/system/processes/programs.ts';
import { librariesOf } from './shell.ts';
import { EMPTY_PHASES, writeFiles } from './world.ts';

const LIBRARY = `${EMPTY_PHASES}
PATH=/opt/cross:$PATH
# compiler PATH TEXT
compiler() {
    mkdir -p "$DESTDIR\${1%/*}"
    printf '#!/bin/sh\\necho %s\\n' "$2" >"$DESTDIR$1"
    chmod 755 "$DESTDIR$1"
}
`;

/** With `remembersCompiler`, each `cc` prints which one built it, so that no two stages give the same. */
export function toySystem(w, { remembersCompiler = true } = {}) {
  const installs = {
    cross: 'compiler /opt/cross/cc cross',
    baselayout:
      'cp -R "$FILES/." "$DESTDIR"; for name in cat chmod cp ln mkdir; do ln -s sh "$DESTDIR/bin/$name"; done',
    gcc: `compiler /bin/cc "gcc${remembersCompiler ? ', built by $(cc)' : ''}"; : >"$DESTDIR/runtime"`,
    hello: `exec >"$DESTDIR/hello"; cc; echo "$CFLAGS $CC"
      [ -e /usr/bin/env ] || echo no host; [ -e /opt/cross ] || echo no cross`,
  };
  const system = w.theory('system', 1, {
    bootstrap: 'stage1 cross 600\nstage2 baselayout\nstage2 gcc 600\nstage3 hello\n',
    'libraries/toy': LIBRARY,
    'packages/gcc#1/split': 'gcc-runtime /runtime\n',
  });
  for (const [name, install] of Object.entries(installs))
    writeFiles(`${system}/packages/${name}#1`, {
      libraries: 'toy\n',
      action: `src_install() { ${install}; }\n`,
    });

  const busybox = findProgram('busybox');
  const files = `${system}/packages/baselayout#1/files`;
  for (const [to, from] of [['/bin/sh', busybox], ...librariesOf(busybox).map((path) => [path, path])])
    fs.cpSync(from, files + to, { dereference: true });
  return system;
}
