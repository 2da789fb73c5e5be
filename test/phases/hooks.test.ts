import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { settingsFromEnvironment } from '../../src/model/settings.ts';
import { Hooks } from '../../src/phases/hooks.ts';
import { Root } from '../../src/root/database/root.ts';
import { withInterruption } from '../../src/system/processes/interrupt.ts';
import { script, until, USERS, World, writeFiles } from '../support/world.ts';

function hook(w, text) {
  w.env.CPT_HOOK = `${writeFiles(w.top, { hook: text })}/hook`;
}

test("every hook runs in its turn, the root's before CPT_HOOK", async () => {
  const w = new World();
  w.write({ 'etc/cpt/hooks/first': '[ "$TYPE" = pre-build ] && out first\r\n' });
  hook(w, 'out "$TYPE $PKG $DEST"');
  const run = async (...args) =>
    (await w.run(...args)).stdout
      .replaceAll(w.top, '')
      .replace(/\/tmp\/cpt-work\S+/g, 'TREE')
      .trim()
      .split('\n');
  w.port('a', { build: 'echo build', test: script('echo test'), 'post-install': script('echo script') });
  expect(await run('bi', '-t', 'a')).toEqual([
    'first',
    'pre-build a TREE',
    'build',
    'pre-test a TREE',
    'test',
    'post-build a TREE',
    'post-package a /cache/cpt/bin/a#1-1.tar.gz',
    'pre-install a TREE',
    'script',
    'post-install a /root/var/db/cpt/installed/a',
    'end-install null /root',
  ]);
  expect(await run('r', 'a')).toEqual([
    'pre-remove a /root/var/db/cpt/installed/a',
    'post-remove a /root/',
    'end-remove null /root',
  ]);
  expect(await run('u')).toEqual(['pre-fetch null null', 'post-fetch null null']);
  w.port('a', { test: script('false') });
  expect((await run('b', '-t', 'a')).at(-1)).toBe('test-fail a TREE');
  w.port('a', { build: 'false' });
  expect((await run('b', 'a')).at(-1)).toBe('build-fail a TREE');
  expect(await run('i', '--dry-run', w.archive('b', '1', {}))).toEqual(['install b 1-1']);
});

describe.each(USERS)('as %s', (user) => {
  test('hooks change the build, the package and the install', async () => {
    const w = new World({ user, env: { LDFLAGS: '-s', SECRET: 'secret' } });
    hook(
      w,
      `case $TYPE in
        pre-build) export FROM_HOOK="it's
$PWD"; unset LDFLAGS; remembered=yes; sed -i s/before/after/ .build.cpt; echo made > "$DEST/by-hook" ;;
        post-build) rm -r "$DEST/doc"; log "$PKG" "remembered $remembered"; warn careful ;;
        pre-install) rm "$DEST/locale" ;;
      esac`,
    );
    w.port('a', {
      build:
        'echo "before $FROM_HOOK ${LDFLAGS-} ${SECRET-}${remembered-}"; cd "$1"; echo more >> by-hook; mkdir doc; touch doc/x locale su; chmod 4755 su',
    });
    const { stdout, stderr } = await w.ok('i', 'a');
    expect(stdout).toBe("after it's\n/cpt/build/src/a  \n");
    expect(stderr).toMatch(/-> a remembered yes\nWARNING careful/);
    expect(fs.readdirSync(w.root)).toEqual(['by-hook', 'su', 'var']);
    expect(w.snapshot()).toMatchObject({ '/by-hook': '644 made\nmore\n', '/su': '4755 ' });
    expect(w.entry('a', 'build.diff')).toMatch(/\n-echo "before.*\n\+echo "after/);
    await w.ok('verify');
  });
});

test.each(['pre-build', 'pre-install', 'pre-remove'])(
  'a %s hook that dies stops the command, and changes nothing',
  async (type) => {
    const w = new World();
    await w.ok('i', w.archive('a', '0', { x: '' }));
    const before = w.snapshot();
    w.port('a');
    hook(w, `[ "$TYPE" != ${type} ] || die "$PKG" refused`);
    expect(await w.fails(type === 'pre-remove' ? 'r' : 'i', 'a')).toMatch(
      new RegExp(`!> a refused[^]*the ${type} hook for a failed`),
    );
    expect(w.snapshot()).toEqual(before);
  },
);

test('a variable lasts for all hooks of a command, and backups of a hook are passed over', async () => {
  const w = new World();
  const stale = Object.fromEntries(
    ['h~', 'h.new', 'h.orig', '#h#'].map((n) => [`etc/cpt/hooks/${n}`, 'die stale']),
  );
  w.write({
    ...stale,
    'etc/cpt/hooks/h': `\ufeffcase $1 in
      post-build) built="$built $PKG" ;;
      post-install|pre-remove) [ -f "$sys_db/$PKG/manifest" ] && contains "a b" "$PKG" && seen="$seen'$PKG"; logv "$PKG" seen ;;
      end-*) out "$TYPE:$built:$seen"; trap 'out trapped' EXIT ;;
    esac`,
  });
  w.port('a');
  w.port('b', { depends: 'a' });
  const { stdout, stderr } = await w.ok('i', '--verbose', 'b');
  expect(stdout).toBe("end-install: a b:'a'b\ntrapped\n");
  expect(stderr).toContain('-> b seen');
  expect(await w.lines('r', 'b')).toEqual(["end-remove::'b", 'trapped']);
  expect(fs.readdirSync(w.tmp)).toEqual([]);
});

test("what one build's hooks export stays out of another build", async () => {
  const w = new World({ env: { CFLAGS: '-O2', LDFLAGS: '-s' } });
  hook(
    w,
    `case $TYPE-$PKG in
      pre-build-a) export ONLY=a; CFLAGS="$CFLAGS -a"; unset LDFLAGS ;;
      pre-build-b) CFLAGS="$CFLAGS -b" ;;
      end-install-*) out "end $ONLY" ;;
    esac`,
  );
  const build = 'echo "$CFLAGS,$LDFLAGS,$ONLY"';
  w.port('a', { build });
  w.port('b', { build, depends: 'a' });
  expect(await w.lines('i', 'b')).toEqual(['-O2 -a,,a', '-O2 -b,-s,', 'end a']);
});

test('without a terminal a hook has no input, its output is events, and an interrupt ends it', async () => {
  const w = new World();
  hook(w, 'read -r line || n=$((n + 1)); out "$n $CPT_PATH"; warn w; [ "$TYPE" != post-fetch ] || sleep 600');
  const settings = { ...settingsFromEnvironment(w.env), terminal: false };
  let output = '';
  const hooks = new Hooks(new Root(w.root), settings, ({ type, chunk }) => (output += `${type} ${chunk}`));
  await Promise.all([hooks.run('pre-fetch'), hooks.run('pre-fetch')]);
  expect(output).toContain(`hook-output 2 ${w.repo}\n`);
  expect(output).toContain('hook-output WARNING w');

  const controller = new AbortController();
  const running = withInterruption(controller, () => hooks.run('post-fetch'));
  await until(() => output.includes(`3 ${w.repo}`));
  controller.abort(new Error('stopped'));
  await expect(running).rejects.toThrow('stopped');
});
