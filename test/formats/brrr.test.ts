import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { tarball } from '../support/archives.ts';
import { hash, sha256, USERS, writeFiles } from '../support/world.ts';
import { program, StoreWorld } from './stores.ts';

const link = (source, target) => ({ type: 'symlink', source, target });

function templated(w) {
  for (const version of ['1.9', '1.10', '2.0']) w.url(`tool-${version}`, program(version));
  return w.yaml(
    'tool.yaml',
    `name: tool
latest_version: 1.9
latest_version: 1.10
tags: [finder, cli]
templates:
  v1:
    linux:
      binary_type: binary
      url: ${w.server.url}/tool-{brrr_package_version}
      post_install:
        - {type: symlink, source: "tool-{brrr_package_version}", target: tool}
        - {type: echo, message: "This is {brrr_package_version}"}
versions:
  2.0: {use_template: v1}
  1.10:
    use_template: v1 # the usual
  1.9:
    use_template: v1
`,
  );
}

// brrr has no Linux platform but x86-64.
describe.runIf(process.arch === 'x64')('brrr', () => {
  test('takes latest_version or an exact key, through a template, and records what has no hash', async () => {
    const w = await StoreWorld.create();
    templated(w);
    const { stderr } = await w.ok('i', 'tool');
    expect(stderr).toMatch(/warning: .*tool\.yaml:9: .*has no hash[^]*This is 1\.10/);
    expect(w.output('tool')).toBe('1.10');
    expect(w.entry('tool', 'checksums')).toBe(`${sha256(program('1.10'))}  tool-1.10\n`);
    await w.ok('i', 'tool@1.9');
    expect(w.files('tool')).toEqual(['bin/tool', 'opt/tool/tool-1.9']);
    expect(await w.fails('i', 'tool@1')).toContain('tool@1 not found');
    await w.ok('u');
    expect(w.output('tool')).toBe('1.10');
  });

  test('`cpt c` writes out a templated version, and no other', async () => {
    const w = await StoreWorld.create();
    const file = templated(w);
    await w.ok('c', 'tool', 'tool@2.0');
    const text = fs.readFileSync(file, 'utf8');
    for (const version of ['1.10', '2.0']) expect(text).toContain(hash('sha1', program(version)));
    expect(text).toMatch(/# the usual\n {2}1\.9:\n {4}use_template: v1\n$/);
    await w.ok('c', '--check', 'tool', 'tool@2.0');
    expect((await w.ok('i', 'tool@2.0')).stderr).not.toContain('no hash');
    await w.ok('i', 'tool');
    expect(w.output('tool')).toBe('1.10');
  });

  test('puts an array into one directory, in order, and checks every hash', async () => {
    const w = await StoreWorld.create();
    const first = tarball({ 'd/a': program('a'), 'd/tool.1': 'm' });
    const zip = execFileSync('zip', ['-qr', '-', 'd'], {
      cwd: writeFiles(w.path('z'), { 'd/b': program('b') }),
    });
    const binaries = (md5) => [
      {
        binary_type: 'tar',
        url: w.url('a.tgz', first),
        hash_sha1: hash('sha1', first),
        hash_md5: md5,
        post_install: [link('d/a', 'a')],
      },
      {
        binary_type: 'zip',
        url: w.url('b.zip', zip),
        post_install: [
          { type: 'move', source: 'd/b', target: 'moved' },
          { type: 'move', source: 'd/tool.1', target: '../../share/man/man1' },
          link('moved/b', 'b'),
        ],
      },
    ];
    w.brrr('tool', binaries(hash('md5', 'other')));
    expect(await w.fails('i', 'tool')).toContain('checksum mismatch');
    w.brrr('tool', binaries(hash('md5', first)), { brrr_version: '9.0.0' });
    expect((await w.ok('i', 'tool')).stderr).toContain('written for brrr 9.0.0');
    expect(w.files('tool')).toEqual([
      'bin/a',
      'bin/b',
      'opt/tool/d/a',
      'opt/tool/moved/b',
      'share/man/man1/tool.1',
    ]);
    expect([w.output('a'), w.output('b')]).toEqual(['a', 'b']);
  });

  test.each(USERS)('runs commands in the sandbox as %s, and records what they make', async (user) => {
    const w = await StoreWorld.create({ user });
    const run = (command, working_directory) => ({ type: 'run', command, working_directory });
    w.brrr('tool', {
      binary_type: 'tar',
      url: w.url('t.tgz', tarball({ 'd/tool': program('made') })),
      post_install: [
        link('d/tool', 'tool'),
        run(`touch ${w.path('escaped')} /usr/local/escaped; exit 3`),
        run('tool > out; pwd >> out; chmod 4777 out', 'd'),
      ],
    });
    expect((await w.ok('i', 'tool')).stderr).toMatch(/warning: .*tool\.yaml:\d+: .* failed with status 3/);
    expect(w.snapshot()['/usr/local/opt/tool/d/out']).toBe('755 made\n/usr/local/opt/tool/d\n');
    expect([w.path('escaped'), '/usr/local/escaped'].filter(fs.existsSync)).toEqual([]);
    await w.ok('r', 'tool');
    expect(w.has('usr')).toBe(false);
  });

  test.each([
    [link('p', '../../x'), /outside the prefix/],
    [link('out/secret', 'x'), /leads outside the prefix/],
    [{ type: 'move', source: 'p', target: '~/bin' }, /outside the prefix/],
    [{ type: 'move', source: 'p', target: 'out' }, /leads outside the prefix/],
    [{ type: 'move', source: 'out/secret', target: '.' }, /leads outside the prefix/],
    [{ type: 'run', command: ':', working_directory: '../../..' }, /outside the prefix/],
    [link('absent', 'x'), /has no opt\/tool\/absent/],
    [{ type: 'copy' }, /unknown step type "copy"/],
  ])('refuses %j', async (step, message) => {
    const w = await StoreWorld.create();
    const outside = writeFiles(w.path('outside'), { secret: 's' });
    const url = w.url('t.tgz', tarball({ p: 'p', out: { link: outside } }));
    w.brrr('tool', { binary_type: 'tar', url, post_install: [step] });
    const error = (await w.fails('i', 'tool')).replace(/^[^]*error:/, '');
    expect(error).toMatch(message);
    expect(error).toMatch(/tool\.yaml:\d+:/);
    expect(fs.readdirSync(outside)).toEqual(['secret']);
    expect(fs.statSync(`${outside}/secret`).mode & 0o777).toBe(0o644);
  });

  test('is searched by tag, in the freezer and once installed, and linted', async () => {
    const w = await StoreWorld.create();
    const file = templated(w);
    await w.ok('i', 'tool');
    const found = JSON.parse((await w.ok('s', '-q', '--json', 'finder')).stdout);
    const common = { name: 'tool', version: '1.10', tags: ['finder', 'cli'] };
    expect(found).toMatchObject([
      { ...common, path: file },
      { ...common, repository: null },
    ]);
    expect((await w.ok('lint', 'tool')).stdout).toContain(
      'tool.yaml:3: warning: latest_version is given twice',
    );
  });
});
