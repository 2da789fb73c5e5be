import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { certificate, serve } from '../support/servers.ts';
import { shell } from '../support/shell.ts';
import { sha256, USERS, World, writeFiles } from '../support/world.ts';

const TIME = 1_500_000_000;
const commit = (text) =>
  `echo ${text} > file; git add -A; GIT_COMMITTER_DATE='${TIME} +0000' git commit -qm ${text};`;
const addSubmodule = (url, path) => `git -c protocol.file.allow=always submodule -q add ${url} ${path};`;

/** Serves a directory's files, which is all that git's dumb protocol needs. */
function serveFiles(directory, tls, login) {
  const read = (url) => {
    const path = directory + url.replace(/\?.*/, '');
    return fs.existsSync(path) ? fs.readFileSync(path) : undefined;
  };
  const route = (_, url) => (request, response) => {
    if (login && request.headers.authorization !== `Basic ${btoa(login)}`) {
      return response.writeHead(401, { 'www-authenticate': 'Basic realm="git"' }).end();
    }
    const content = read(url);
    response.writeHead(content ? 200 : 404).end(content);
  };
  return serve(new Proxy({}, { get: route }), tls);
}

describe.each(USERS)('as %s', (user) => {
  test('a checkout has its submodules and its time, and git describes it as a whole clone', async () => {
    const w = new World({ user });
    shell(w, 'git/inner', `git init -q; ${commit('inner')}`);
    shell(w, 'git/lib', `git init -q; ${addSubmodule('../inner', 'inner')} ${commit('pinned')}`);
    const history = `git tag -am v1 v1; ${commit('two')} git tag light; ${commit('three')}`;
    const unwanted = `${addSubmodule('../inner', 'unwanted')} git config -f .gitmodules submodule.unwanted.update none;`;
    shell(
      w,
      'git/top',
      `git init -q; ${addSubmodule('../lib', '"a b/lib"')} ${unwanted} ${commit('one')} ${history}`,
    );
    shell(w, 'git/lib', commit('later'));
    const descriptions = 'GIT=git; $GIT describe --dirty; "$GIT" describe --tags';
    const expected = shell(w, 'git/top', descriptions).split('\n');
    w.port('a', {
      sources: `git+file://${w.path('git/top')}`,
      build: `git diff-index --quiet HEAD; git submodule -q update --init --recursive a*/lib; cat a*/lib/file a*/lib/inner/file; ls unwanted
        ${descriptions}; find a* file -name .git -prune -o -printf '%Ts\\n' | uniq; echo $SOURCE_DATE_EPOCH`,
    });
    expect(await w.lines('b', 'a')).toEqual(['pinned', 'inner', ...expected, `${TIME}`, `${TIME}`]);
  });
});

test("nothing of the user's git shows in a checkout, but for the way to the server", async () => {
  const w = new World();
  const files = {
    '.gitattributes': 'file filter=mine\ndos eol=crlf\n',
    dos: 'a\n',
    id: '$Id$\n',
    run: '#!/bin/sh\n',
  };
  writeFiles(w.path('git'), files);
  shell(w, 'git', `git init -q; ln -s file link; ${commit('one')}`);
  w.port('a', {
    sources: 'git+mine:git',
    build: `find . -printf '%p %m %y\\n' -type f -exec cksum {} ';' | sort; cat dos`,
  });
  const env = {
    GIT_CONFIG_COUNT: '1',
    GIT_CONFIG_KEY_0: `url.file://${w.top}/.insteadOf`,
    GIT_CONFIG_VALUE_0: 'mine:',
  };
  const plain = await w.ok('b', 'a', { env });
  expect(plain.stdout).toMatch(/\na\r\n$/);

  const hook = `#!/bin/sh\ntouch ${w.path('hooked')}\n`;
  writeFiles(w.path('home'), {
    '.gitconfig': `[core]\nautocrlf = true\nsymlinks = false\nhooksPath = ~/hooks\nlogAllRefUpdates = always
      [filter "mine"]\nsmudge = tr a-z A-Z\n[init]\ndefaultBranch = mine\n[index]\nversion = 4\n`,
    '.config/git/attributes': '* ident\n',
    'hooks/post-checkout': hook,
    'hooks/reference-transaction': hook,
  });
  const other = {
    ...env,
    CPT_CACHE: w.path('other'),
    GIT_TEMPLATE_DIR: w.path('home'),
    GIT_DIR: w.path('git/.git'),
  };
  const wrap = ['sh', '-c', 'umask 077; exec "$@"', 'sh'];
  expect(await w.ok('b', 'a', { env: other, wrap })).toMatchObject({
    stdout: plain.stdout,
    stderr: expect.stringContaining('fetching'),
  });
  expect(fs.existsSync(w.path('hooked'))).toBe(false);
});

test("SHA-256, plain files over https, and a project's own call of git describe", async () => {
  const w = new World();
  const tls = certificate(w);
  const many = 'for n in $(seq 70); do git commit -q --allow-empty -m $n; done;';
  writeFiles(w.path('git/long'), { 'version.sh': 'git describe --tags' });
  const first = shell(
    w,
    'git/long',
    `git init -q --object-format=sha256; ${commit('long')} git tag v1; git rev-parse HEAD; ${many}`,
  );
  shell(w, 'git/dumb', `git init -q; ${commit('dumb')} git tag -am v2 v2; git update-server-info`);
  const { url } = await serveFiles(w.path('git'), tls);
  const long = `git+file://${w.path('git/long')}`;
  w.port('a', {
    sources: `${long} 1\n${long}#${first} 2\ngit+${url.replace('//', '//me:secret@')}/dumb/.git#v2 3`,
    build: 'cat ?/file; (cd 1; sh version.sh); git -C 3 describe; ! grep -r secret 3',
  });
  const described = shell(w, 'git/long', 'sh version.sh');
  expect(await w.lines('b', 'a', { env: { SSL_CERT_FILE: tls.file } })).toEqual([
    'long',
    'long',
    'dumb',
    described,
    'v2',
  ]);
});

test("a server's submodule cannot name a repository of this machine, and another source may stand in for it", async () => {
  const w = new World();
  shell(w, 'private', `git init -q; ${commit('private')}`);
  shell(
    w,
    'git',
    `git init -q; ${addSubmodule(w.path('private'), 'lib')} ${commit('top')} git update-server-info`,
  );
  const source = `git+${(await serveFiles(w.path('git'))).url}/.git`;
  w.port('a', { sources: source, build: 'cat file; ls -A lib' });
  // It is tried again each time, and the port builds without it meanwhile.
  for (const command of ['d', 'b'])
    expect(await w.ok(command, 'a')).toMatchObject({
      stdout: command === 'b' ? 'top\n' : '',
      stderr: expect.stringMatching(/the submodule lib.*stays empty.*transport 'file' not allowed/),
    });
  w.port('a', { sources: `${source}\nown lib`, 'own/file': 'own\n', build: 'cat file lib/file' });
  expect(await w.lines('b', 'a')).toEqual(['top', 'own']);
});

test('a checkout from before submodules were fetched serves only offline, and says what it lacks', async () => {
  const w = new World();
  const revision = shell(w, 'git', `git init -q; ${commit('fresh')} git rev-parse HEAD`);
  const address = `file://${w.path('git')}#${revision}`;
  const old = `cpt/sources/a/git-${sha256(address).slice(0, 16)}/${revision}`;
  for (const cache of ['cache', 'offline']) writeFiles(w.path(cache, old), { file: 'old\n' });
  w.port('a', { sources: `git+${address}`, build: 'cat file' });
  expect(await w.lines('b', 'a')).toEqual(['fresh']);
  fs.rmSync(w.path('git'), { recursive: true });
  const offline = { env: { CPT_CACHE: w.path('offline') } };
  expect(await w.lines('b', 'a', offline)).toEqual(['old']);
  writeFiles(w.path('offline', old), { '.gitmodules': '' });
  expect((await w.ok('d', 'a', offline)).stderr).toContain('lacks its submodules');
});

test('repo add, update and outdated reach a server as sources do', async () => {
  const w = new World();
  const tls = certificate(w);
  const { url } = await serveFiles(w.path('git'), tls, 'me:secret');
  writeFiles(w.path('home'), { '.netrc': 'machine 127.0.0.1 login me password secret\n' });
  Object.assign(w.env, {
    SSL_CERT_FILE: tls.file,
    GIT_CONFIG_PARAMETERS: `'url.${url}/.insteadOf=https://localhost:1/'`,
  });
  shell(w, 'git', `git init -q; ${commit('one')} git tag v1; git tag v2; git update-server-info`);
  await w.ok('repo', 'add', 'mine', 'https://localhost:1/.git');
  w.port('a', { sources: `git+${url}/.git#v1` });
  expect((await w.run('outdated', 'a')).stdout).toMatch(/a .*1.* 2/);
  shell(w, 'git', `${commit('two')} git update-server-info`);
  await w.ok('u', '-o');
  expect(shell(w, '.', 'find . -path "*/mine/file" -exec cat {} +')).toBe('two');
});
