import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { tar, tarball } from '../support/archives.ts';
import { script, sha256, USERS, writeFiles } from '../support/world.ts';
import { PLATFORM, program, StoreWorld } from './stores.ts';

const daysAgo = (days) => new Date(Date.now() - days * 86_400_000).toISOString();
const planned = async (w, ...args) => (await w.lines('i', '--dry-run', ...args)).join();

describe('files', () => {
  test('are mapped with strip, every variable and extra_files, and removed again', async () => {
    const w = await StoreWorld.create();
    const tree = {
      tool: program('hi'),
      README: 'r',
      'man/man1/tool.1': 'm',
      'c/b': '',
      'c/z': '',
      'c/f': '',
      'lib/x': '',
      left: '',
    };
    const asset = tarball(
      Object.fromEntries(Object.entries(tree).map(([path, text]) => [`tool-1/${path}`, text])),
    );
    const files = {
      'tool${exe_ext}': 'bin/',
      README: '${doc_dir}/',
      man: 'share/man',
      'c/b': '${bash_comp_dir}/tool',
      'c/z': '${zsh_comp_dir}',
      'c/f': '${fish_comp_dir}',
      'lib/x': null,
    };
    w.clyde(
      'tool',
      w.asset('tool.tgz', asset),
      { strip: 1, files, extra_files: { start: 'bin/' } },
      'tool/index.yaml',
    );
    writeFiles(w.store, { 'tool/extra_files/start': program('started') });
    const before = w.snapshot();

    await w.ok('i', 'tool', { env: { CPT_PROMPT: '' } });
    expect(w.files('tool')).toEqual([
      'bin/start',
      'bin/tool',
      'lib/x',
      'share/bash-completions/completions/tool',
      'share/doc/tool/README',
      'share/fish/vendor_completions.d/f',
      'share/man/man1/tool.1',
      'share/zsh-completions/z',
    ]);
    expect([w.output('tool'), w.output('start')]).toEqual(['hi', 'started']);

    writeFiles(w.store, { 'tool/extra_files/start': program('changed') });
    await w.ok('i', 'tool');
    expect(w.output('start')).toBe('changed');
    await w.ok('r', 'tool');
    expect(Object.keys(w.snapshot()).filter((path) => !path.startsWith('/var'))).toEqual(Object.keys(before));
  });

  test('come from every type of asset', async () => {
    const w = await StoreWorld.create();
    const pipe = (name, input) => execFileSync(name, ['-c'], { input });
    const archive = tar([{ path: 'top/p', content: program('ok') }]);
    writeFiles(w.path('zipped'), { 'top/p': program('ok') });
    fs.chmodSync(w.path('zipped/top/p'), 0o644);
    const archives = {
      'a.tar.gz': gzipSync(archive),
      'b.tar.bz2': pipe('bzip2', archive),
      'c.tar.xz': pipe('xz', archive),
      'd.zip': execFileSync('zip', ['-qr', '-', 'top'], { cwd: w.path('zipped') }),
      'e-unnamed': gzipSync(archive),
      'f.tar': tar([{ path: './p', content: program('ok') }]),
    };
    const programs = {
      g: program('ok'),
      'h.gz': gzipSync(program('ok')),
      'i.bz2': pipe('bzip2', program('ok')),
      'j.xz': pipe('xz', program('ok')),
    };
    for (const [name, content] of Object.entries({ ...archives, ...programs })) {
      const files = name in archives ? { p: `bin/${name[0]}` } : { '${asset_name}': 'bin/' };
      w.clyde(name[0], w.asset(name, content), { strip: 1, files });
    }
    await w.ok('i', ...'abcdefghij');
    for (const name of 'abcdefghij') expect(w.output(name)).toBe('ok');
  });

  test.each([
    [{ p: '../../escape' }, /tool\.yaml:12: \.\.\/\.\.\/escape is outside the prefix/],
    [{ p: '/etc/p' }, /outside the prefix/],
    [{ '../p': 'bin/' }, /outside the asset/],
    [{ 'out/secret': 'share/' }, /out leads outside the asset/],
    [{ out: 'share', p: 'share/p' }, /share leads outside the prefix/],
    [{ p: '${nope}' }, /tool\.yaml:12: unknown variable \$\{nope\}/],
    [{ '${asset_name}': 'bin/' }, /only for an asset that is one file/],
    [{ absent: 'bin/' }, /tool\.yaml:12: the asset has no absent\n.*holds: out, p/],
  ])('%j is refused', async (files, message) => {
    const w = await StoreWorld.create();
    const outside = writeFiles(w.path('outside'), { secret: 's' });
    w.clyde('tool', w.asset('t.tar.gz', tarball({ p: 'p', out: { link: outside } })), { files });
    expect(await w.fails('i', 'tool')).toMatch(message);
    expect(w.has('usr')).toBe(false);
    expect(fs.readdirSync(outside)).toEqual(['secret']);
  });
});

describe('the choice', () => {
  test('of entry goes by version, then platform, and entries never merge', async () => {
    const w = await StoreWorld.create();
    const asset = w.asset('t.tar.gz', tarball({ p: 'p' }));
    const to = (name) => ({ files: { p: name } });
    const wrong = { url: `${w.server.url}/absent`, sha256: asset.sha256 };
    w.yaml('tool.yaml', {
      name: 'tool',
      releases: {
        '1.10.0': { any: wrong, 'any-linux': asset },
        '1.2.4': { 'any-any': wrong, [PLATFORM]: asset },
        '2.0.0': { any: asset },
        '0.1.0': { any: asset },
      },
      installs: {
        '1.3.0': { 'any-any': to('no'), [PLATFORM.replace('linux', 'any')]: to('new') },
        '1.2.0': { any: to('old'), 'any-macos': to('no') },
        '2.0.0': { 'any-macos': to('no') },
      },
    });
    expect((await w.ok('i', 'tool')).stderr).toMatch(/entry of tool 2.0.0 is not for .*; it has any-macos/);
    expect(w.files('tool')).toEqual(['new']);
    await w.ok('i', 'tool@~1.2');
    expect(w.files('tool')).toEqual(['old']);
    expect(await w.fails('i', 'tool#0.1.0')).toContain('no `installs` entry covers tool 0.1.0');
  });

  test('says which platforms there are', async () => {
    const w = await StoreWorld.create();
    const asset = w.asset('t', 't');
    const releases = { '1.0.0': { 'x86-windows': asset, 'any-macos': asset } };
    w.yaml('tool.yaml', { name: 'tool', description: 'Elsewhere', releases, installs: {} });
    expect(await w.fails('i', 'tool')).toContain(`no asset for ${PLATFORM}; it has any-macos, x86-windows`);
    expect((await w.ok('info', 'tool')).stdout).toMatch(/Elsewhere[^]*unavailable: .*any-macos/);
  });

  test("of release follows Cargo's requirements", async () => {
    const w = await StoreWorld.create();
    w.releases('tool', ['1.2.3', '2.0.0', '0.2.1', '1.10.0', '0.3.0', '1.2.9', '3.0.0-rc1']);
    const cases = {
      '1.2.3': '1.10.0',
      '=1.2.3': '1.2.3',
      '~1.2': '1.2.9',
      '0.2': '0.2.1',
      '>= 1.2, <1.5': '1.2.9',
      '1.2.*': '1.2.9',
      '*': '2.0.0',
      '=3.0.0-rc1': '3.0.0-rc1',
    };
    for (const [range, version] of Object.entries(cases))
      expect(await planned(w, `tool@${range}`), range).toBe(`install tool ${version}-1`);
    expect(await planned(w, 'tool')).toBe('install tool 2.0.0-1');
    expect(await w.fails('i', 'tool@9')).toMatch(/tool@9 not found\n.*available: tool#3/);
    expect(await w.run('i', 'tool@newest')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('not a version requirement'),
    });
  });

  test('holds a young release back, and an upgrade does not undo asking for it', async () => {
    const w = await StoreWorld.create();
    w.releases('tool', ['1.0.0', '1.1.0', '1.2.0'], { '1.1.0': daysAgo(8), '1.2.0': daysAgo(3) });
    expect((await w.ok('i', 'tool')).stderr).toContain('tool 1.2.0 is held back by the cooldown');
    expect(w.output('tool')).toBe('1.1.0');
    expect(await planned(w, 'tool', { env: { CLYDE_COOLDOWN_DAYS: '2' } })).toContain('-> 1.2.0');
    expect(await w.fails('i', 'tool@1.2')).toContain('CLYDE_COOLDOWN_DAYS=0');
    await w.ok('i', 'tool#1.2.0');
    await w.ok('u');
    expect(w.output('tool')).toBe('1.2.0');
  });
});

describe('a requirement', () => {
  test('is obeyed by upgrades, lifted by name, and rolled back', async () => {
    const w = await StoreWorld.create();
    w.releases('tool', ['1.0.0', '2.0.0']);
    await w.ok('i', 'tool@^1');
    expect(w.read('var/db/cpt/requested')).toBe('# format 1\ntool ^1\n');
    w.releases('tool', ['1.0.0', '1.5.0', '2.0.0']);
    for (let i = 0; i < 2; i++) expect((await w.ok('u')).stderr).toContain('you asked for tool@^1');
    expect(w.output('tool')).toBe('1.5.0');

    await w.ok('i', 'tool');
    expect([w.output('tool'), w.has('var/db/cpt/requested')]).toEqual(['2.0.0', false]);
    await w.ok('rollback');
    expect(JSON.parse((await w.ok('info', '--json', 'tool')).stdout)).toMatchObject({
      installed: '1.5.0-1',
      requirement: '^1',
    });
    await w.ok('r', 'tool');
    expect(w.has('var/db/cpt/requested')).toBe(false);

    w.write({ 'var/db/cpt/requested': '# format 2\n' });
    expect(await w.fails('u')).toContain('format 2 is unknown');
  });

  test('survives the hand-over to CPT_SU', async () => {
    const w = await StoreWorld.create({ user: 'ordinary' });
    w.releases('tool', ['1.0.0', '2.0.0']);
    writeFiles(w.path('bin'), { become: script(`chmod 755 ${w.root}; shift 3; exec "$@"`) });
    fs.chmodSync(w.root, 0o555);
    const { stderr } = await w.ok('i', 'tool@>=1, <2', { env: { CPT_SU: w.path('bin/become') } });
    expect(stderr).toContain('using become');
    expect(w.read('var/db/cpt/requested')).toContain('tool >=1,<2\n');
  });
});

describe.each(USERS)('as %s', (user) => {
  test('tests run with -t, in the sandbox, as words and with launchers working', async () => {
    const w = await StoreWorld.create({ user });
    const asset = w.asset('t.tar.gz', tarball({ real: script('printf "<%s>" "$@"; [ "$1" != bad ]') }));
    const entry = (tests) => ({ files: { real: 'opt/tool/' }, extra_files: { tool: 'bin/' }, tests });
    writeFiles(w.store, {
      'tool/extra_files/tool': script(`[ ! -e ${w.store} ]\n"$CLYDE_HOME/inst/opt/tool/real" "$@"`),
    });
    w.clyde('tool', asset, entry(["tool${exe_ext} 'a b' $HOME ; x"]), 'tool/index.yaml');
    expect((await w.ok('i', 'tool')).stdout).toBe('');
    expect((await w.ok('i', '-t', 'tool')).stdout).toBe('<a b><$HOME><;><x>');

    await w.ok('r', 'tool');
    w.clyde('tool', asset, entry(['tool bad']), 'tool/index.yaml');
    expect(await w.fails('i', '-t', 'tool')).toMatch(
      /index\.yaml:\d+: the test `tool bad` failed with status 1/,
    );
    expect(w.has('usr')).toBe(false);
  });
});

test('a wrong sha256 stops the install, and `cpt c` mends only that', async () => {
  const w = await StoreWorld.create();
  const url = w.url('tool', program('hi'));
  const text = (line) =>
    `# mine\nname: tool\nfetcher: !GitHub\n  arch: x86_64\nreleases:\n  1.0.0:\n    any:\n      url: ${url}  # here\n${line}installs: {0.0.0: {any: {files: {tool: bin/}}}}\n`;
  const file = w.yaml('tool.yaml', text(`      sha256: ${'a'.repeat(64)}\n`));
  expect(await w.fails('i', 'tool')).toMatch(/tool\.yaml:8: checksum mismatch/);
  expect(await w.fails('c', '--check', 'tool')).toContain('out of date');
  for (const line of [`      sha256: ${'a'.repeat(64)}\n`, '      sha256:\n', '']) {
    w.yaml('tool.yaml', text(line));
    await w.ok('c', 'tool');
    expect(fs.readFileSync(file, 'utf8')).toBe(text(`      sha256: ${sha256(program('hi'))}\n`));
  }
  await w.ok('i', 'tool');
});

test('`cpt c` keeps releases apart whose files have one name', async () => {
  const w = await StoreWorld.create();
  const file = w.releases('tool', ['1.0.0', '2.0.0']);
  const right = fs.readFileSync(file, 'utf8');
  fs.writeFileSync(file, right.replace(/ +sha256: .*\n/g, ''));
  await w.ok('c', 'tool#1.0.0', 'tool#2.0.0');
  expect(fs.readFileSync(file, 'utf8')).toBe(right);
});
