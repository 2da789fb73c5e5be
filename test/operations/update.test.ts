import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { commitAll, shell } from '../support/shell.ts';
import { EMPTY_PHASES, IS_ROOT, World, writeFiles } from '../support/world.ts';

const HOW = {
  git: [
    'git init -qb main; git add -A; git commit -qm one; git clone -q . ../ports',
    'git add -A; git commit -qm two',
  ],
  hg: ['hg init; hg commit -qAm one; hg clone -q . ../ports', 'hg commit -qAm two'],
  fossil: [
    'fossil init ../up.fossil; fossil open -f ../up.fossil; fossil addremove; fossil commit -m one; cd ../ports; fossil clone ../up.fossil ../down.fossil; fossil open ../down.fossil',
    'fossil addremove; fossil commit --hash -m two',
  ],
  rsync: ['cp -r . ../ports; pwd > ../ports/.rsync', ':'],
};

test.each(Object.keys(HOW))(
  'update syncs with %s, shows what changes, and installs it in one transaction',
  async (system) => {
    const w = new World({ env: { USER: 'test' } });
    const upstream = w.path('upstream');
    const publish = (version) => {
      w.port('lib', { version: `${version} 1` }, upstream);
      w.port(
        'app',
        {
          version: `1 ${version}`,
          depends: `lib\n${version > 1 ? 'new' : ''}`,
          build: 'cpt l lib > "$1/built-with"',
        },
        upstream,
      );
      w.port('new', {}, upstream);
    };
    publish(1);
    shell(w, 'upstream', HOW[system][0]);
    await w.ok('i', 'app');
    publish(2);
    writeFiles(upstream, { MOTD: 'Good news\n' });
    shell(w, 'upstream', HOW[system][1]);

    expect(await w.ok('u', '-n')).toMatchObject({
      stdout: '',
      stderr: expect.stringContaining('up to date'),
    });
    expect((await w.ok('u')).stdout).toMatch(
      /Message of the Day[^]*Good news\n[^]*\napp 1-1 ==> 1-2\nlib 1-1 ==> 2-1\n$/,
    );
    expect([await w.lines('l'), w.read('built-with')]).toEqual([
      ['app 1 2', 'lib 2 1', 'new 1 1'],
      'lib 2 1\n',
    ]);
    expect(await w.lines('history')).toHaveLength(2);
    await w.ok('r', '--recursive', 'app');
    expect(await w.lines('l')).toEqual([]);
  },
);

test('a repository that cannot be reached, or a broken port, is reported, and the others go on', async () => {
  const w = new World();
  for (const name of ['gone', 'fine']) {
    w.port(name, {}, w.path(`${name}-upstream`));
    shell(w, '.', `git clone -q ${commitAll(w, `${name}-upstream`)} ${name}`);
    w.env.CPT_PATH += `:${w.path(name)}`;
  }
  w.port('broken');
  await w.ok('i', 'gone', 'fine', 'broken', w.archive('orphan', '1', {}));
  w.port('broken', { version: '' });
  fs.rmSync(w.path('gone-upstream'), { recursive: true });
  w.port('fine', { version: '2 1' }, w.path('fine-upstream'));
  commitAll(w, 'fine-upstream');
  expect(await w.fails('u')).toMatch(
    /cannot sync \S+gone with git[^]*broken\/version[^]*replaced fine 1-1 -> 2-1/,
  );
});

test('merge.verifySignatures keeps an unsigned commit out, and a conflict leaves no merge behind', async () => {
  const w = new World();
  w.port('a', {}, w.path('upstream'));
  shell(w, 'ports', `git clone -q ${commitAll(w, 'upstream')} .; git config merge.verifySignatures true`);
  w.port('a', { version: '2 1' }, w.path('upstream'));
  commitAll(w, 'upstream');
  expect(await w.fails('u', '-o')).toMatch(/does not have a GPG signature/);
  shell(
    w,
    'ports',
    'git config merge.verifySignatures false; git config user.name t; git config user.email t@example.org; echo 3 1 > a/version; git commit -qam mine',
  );
  expect(await w.fails('u', '-o')).toContain('CONFLICT');
  expect(shell(w, 'ports', 'git status --porcelain; cat a/version')).toBe('3 1');
});

test('submodules are synced, and .rsync_root syncs the whole tree once', async () => {
  const w = new World();
  writeFiles(w.env.HOME, { '.gitconfig': '[protocol "file"]\nallow = always\n' });
  w.port('a', {}, w.path('inner'));
  shell(
    w,
    'outer',
    `git init -qb main; git submodule -q add ${commitAll(w, 'inner')} inner; git commit -qm one; git clone -q . ../ports`,
  );
  w.port('b', {}, w.path('remote/core'));
  writeFiles(w.path('tree'), {
    '.rsync': w.path('remote'),
    'core/.rsync': w.path('remote/core'),
    'core/.rsync_root': '..',
  });
  writeFiles(w.path('remote'), { MOTD: 'from the top' });
  w.env.CPT_PATH = `${w.repo}/inner:${w.path('tree/core')}`;
  expect((await w.ok('u', '-o')).stdout).toContain('from the top');
  expect(await w.lines('order', 'a', 'b')).toEqual(['a', 'b']);
});

test.runIf(IS_ROOT)("root syncs another user's repository as that user", async () => {
  const w = new World();
  shell(w, 'ports', `git clone -q ${commitAll(w, 'upstream')} .`);
  w.port('a', {}, w.path('upstream'));
  commitAll(w, 'upstream');
  shell(w, '.', 'chmod 755 .; chown -R 65534:65534 ports upstream');
  await w.ok('u');
  expect(fs.statSync(`${w.repo}/a/version`).uid).toBe(65534);
});

function library(w, n) {
  const build = `mkdir -p "$1/usr/lib"; cd "$1/usr/lib"; echo 'int f(void) { return ${n}; }' | cc -shared -fPIC -Wl,-soname,libf.so.${n} -o libf.so.${n} -x c -; ln -s libf.so.${n} libf.so`;
  w.port('lib', { version: `${n} 1`, build });
}
const program = (name) =>
  `echo 'int f(void); int main(void) { return f(); }' | cc -x c -o "$1/${name}" - -lf`;

test('a dropped library rebuilds what needs it, in the same transaction', async () => {
  const w = new World();
  library(w, 1);
  await w.ok('i', 'lib');
  w.port('declared', { depends: 'lib', build: program('declared') });
  w.port('undeclared', { build: program('undeclared') });
  w.port('script', { depends: 'lib', build: 'echo NEEDLESS' });
  await w.ok('i', 'declared', 'undeclared', 'script');
  // As CPT 7 would have written it.
  fs.rmSync(`${w.root}/var/db/cpt/installed/undeclared/cpt.info`);
  library(w, 2);

  const { stdout, stderr } = await w.ok('u');
  expect(stdout).toBe('lib 1-1 ==> 2-1\n');
  for (const name of ['declared', 'undeclared']) {
    expect(stderr).toContain(`rebuilding: ${name} needs libf.so.1, which the new lib no longer has`);
    expect(execFileSync('readelf', ['-d', `${w.root}/${name}`], { encoding: 'utf8' })).toContain('libf.so.2');
  }
  expect(await w.lines('history')).toHaveLength(3);

  library(w, 3);
  fs.rmSync(`${w.repo}/declared`, { recursive: true });
  const before = w.snapshot();
  expect(await w.fails('u')).toMatch(/a rebuild cannot mend[^]*declared needs libf.so.2/);
  expect(w.snapshot()).toEqual(before);
  expect((await w.ok('i', 'lib')).stderr).toContain('warning: declared needs libf.so.2');
});

test('a failing build installs nothing, -d only downloads, and a needed version holds an update back', async () => {
  const w = new World();
  w.theory('t', 1, {
    'packages/lib#1/action': EMPTY_PHASES,
    'packages/lib#2/action': EMPTY_PHASES,
    'packages/app#1/action': EMPTY_PHASES,
    'packages/app#1/dependencies': 'lib#1',
  });
  for (const name of ['a', 'b']) w.port(name);
  await w.ok('i', 'a', 'b', 'app');
  writeFiles(w.top, { source: '' });
  w.port('a', { version: '2 1', sources: `file://${w.path('source')}`, checksums: 'SKIP' });
  w.port('b', { version: '2 1', build: 'false' });
  expect((await w.ok('u', '-d')).stderr).toContain('lib is held back: app needs lib#1');
  expect([w.cached('sources'), w.cached('bin').length]).toEqual([['a/source'], 4]);
  await w.fails('u');
  expect(await w.lines('l')).toEqual(['a 1 1', 'app 1 1', 'b 1 1', 'lib 1 1']);
});

test('an archive that was linked against an older library is neither published nor installed unnoticed', async () => {
  const w = new World();
  library(w, 1);
  w.port('user', { depends: 'lib', build: program('user') });
  await w.ok('bulk');
  fs.copyFileSync(`${w.cache}/bin/user#1-1.tar.gz`, w.path('user#1-1.tar.gz'));
  library(w, 2);
  await w.ok('bulk', 'lib');
  await w.ok('keygen');
  const published = await w.ok('publish', w.path('site'));
  expect(published.stdout).toBe('lib#2::ports\n');
  expect(published.stderr).toContain('leaving out user#1::ports: lib has changed');

  expect((await w.ok('i', 'user')).stderr).toContain('it needs libf.so.1, which lib no longer has');
  expect(execFileSync('readelf', ['-d', `${w.root}/user`], { encoding: 'utf8' })).toContain('libf.so.2');
  expect((await w.ok('i', w.path('user#1-1.tar.gz'))).stderr).toContain('warning: user needs libf.so.1');
});
