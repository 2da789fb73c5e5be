// What prebuilt packages share with every other, whichever format they are in.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { membersOf, tar, tarball } from '../support/archives.ts';
import { certificate, serve } from '../support/servers.ts';
import { commitAll } from '../support/shell.ts';
import { script, writeFiles } from '../support/world.ts';
import { PLATFORM, program, StoreWorld } from './stores.ts';

const require = createRequire(import.meta.url);

const FORMATS = {
  clyde: (assets) => ({
    releases: Object.fromEntries(assets.map(([version, asset]) => [version, { [PLATFORM]: asset }])),
    installs: { '1.0.0': { any: { strip: 1, files: { esbuild: 'bin/', edition: 'opt/esbuild/package/' } } } },
  }),
  brrr: (assets) => {
    const post_install = [{ type: 'symlink', source: 'package/esbuild', target: 'esbuild' }];
    const versions = assets.map(([version, { url }]) => [
      version,
      { linux: { binary_type: 'tar', url, post_install } },
    ]);
    return { latest_version: assets.at(-1)[0], versions: Object.fromEntries(versions) };
  },
};

test.each(process.arch === 'x64' ? ['clyde', 'brrr'] : ['clyde'])(
  'esbuild is installed from a %s repository, run, upgraded and rolled back',
  async (format) => {
    const w = await StoreWorld.create();
    w.env.CPT_PATH = '';
    const content = fs.readFileSync(require.resolve(`@esbuild/linux-${process.arch}/bin/esbuild`));
    const assets = ['1.0.0', '1.1.0'].map((version) => {
      const members = membersOf({ 'package/esbuild': { content, mode: 0o755 }, 'package/edition': version });
      return [version, w.asset(`${version}/esbuild.tgz`, gzipSync(tar(members), { level: 1 }))];
    });
    const publish = (count) => {
      w.yaml('esbuild.yaml', { name: 'esbuild', ...FORMATS[format](assets.slice(0, count)) });
      commitAll(w, 'store');
    };
    const expectWorking = async (version) => {
      writeFiles(w.top, { 'in.ts': 'let a: number = 1 + 2' });
      expect(w.output('esbuild', '--minify', w.path('in.ts'))).toBe('let a=3;');
      expect(w.read('usr/local/opt/esbuild/package/edition')).toBe(version);
      expect(await w.lines('l')).toEqual([`esbuild ${version} 1`]);
      await w.ok('verify');
    };

    publish(1);
    await w.ok('repo', 'add', 'apps', w.store);
    expect(JSON.parse((await w.ok('repo', 'list', '--json')).stdout)).toMatchObject([
      { name: 'apps', format },
    ]);
    await w.ok('i', 'esbuild', { env: { CPT_PROMPT: '' } });
    await expectWorking('1.0.0');
    publish(2);
    await w.ok('u');
    await expectWorking('1.1.0');
    await w.ok('rollback');
    await expectWorking('1.0.0');
    w.write({ 'usr/local/opt/esbuild/package/edition': 'edited' });
    expect((await w.run('verify')).status).toBe(1);
  },
);

test('a file installs from a path or an https URL, under the name that it gives', async () => {
  const w = await StoreWorld.create();
  const text = fs.readFileSync(w.releases('tool', ['1.0.0', '2.0.0']), 'utf8');
  w.env.CPT_PATH = w.repo;
  writeFiles(w.top, { 'other.yaml': text });
  await w.ok('i', 'other.yaml');
  expect(await w.lines('l')).toEqual(['tool 2.0.0 1']);
  await w.ok('r', 'tool');

  const tls = certificate(w);
  const { url } = await serve(
    {
      '/moved.yaml': (_, response) => response.writeHead(302, { location: 'ftp://127.0.0.1:9/t.yaml' }).end(),
      '/t.yaml': text,
      '/local.yaml': text.replaceAll(w.server.url, 'file:///etc'),
    },
    tls,
  );
  const trusting = { env: { NODE_EXTRA_CA_CERTS: tls.file } };
  await w.ok('i', `${url}/t.yaml`, trusting);
  expect(w.output('tool')).toBe('2.0.0');
  expect(await w.fails('i', `${url}/absent.yaml`, trusting)).toContain('HTTP 404');
  expect(await w.fails('i', `${url}/local.yaml`, trusting)).toContain('may not use file:');
  expect((await w.run('i', `${url.replace('https', 'ftp')}/t.yaml`)).stderr).toContain('not an https URL');
  expect(await w.fails('i', `${url}/moved.yaml`, trusting)).toContain('which is not https');
  expect(await w.fails('i', 'absent.yaml')).toContain('no such file');
});

test('a port builds with a prebuilt package and depends on it', async () => {
  const w = await StoreWorld.create();
  w.releases('tool', ['1.0.0']);
  w.port('user', { depends: 'tool\n', build: 'tool > "$1/made"' });
  await w.ok('i', 'user');
  expect([w.read('made'), w.output('tool')]).toEqual(['1.0.0\n', '1.0.0']);
  expect(await w.fails('r', 'tool')).toContain('user needs tool');
});

test('a package that runs no script needs no bubblewrap', async () => {
  const w = await StoreWorld.create();
  w.releases('tool', ['1.0.0']);
  await w.ok('i', 'tool', { env: { PATH: writeFiles(w.path('empty'), {}) } });
  expect(w.output('tool')).toBe('1.0.0');
});

test('the prefix is part of the archive, and an upgrade keeps it', async () => {
  const w = await StoreWorld.create();
  w.releases('tool', ['1.0.0']);
  await w.ok('i', 'tool');
  await w.ok('i', '--prefix', '/opt/my apps', 'tool');
  expect(w.files('tool')).toEqual(['/opt/my apps/bin/tool']);
  w.releases('tool', ['1.0.0', '1.1.0']);
  expect((await w.ok('i', '--prefix', '/opt/my apps', 'tool#1.0.0')).stderr).not.toContain(
    'different recipe',
  );
  await w.ok('u');
  expect(w.read('opt/my apps/bin/tool')).toBe(program('1.1.0'));
});

test('a repository of ports stays one, whatever YAML lies in it', async () => {
  const w = await StoreWorld.create();
  w.port('hello');
  fs.copyFileSync(w.releases('tool', ['1.0.0']), `${w.repo}/stray.yaml`);
  expect(await w.lines('s', '*')).toEqual([`${w.repo}/hello`, `${w.store}/packages/tool.yaml`]);
  await w.ok('fork', 'tool');
  expect(fs.readFileSync(w.path('tool.yaml'))).toEqual(fs.readFileSync(`${w.repo}/stray.yaml`));
});

const bomb = Array.from({ length: 12 }, (_, i) => `a${i + 1}: &a${i + 1} [${`*a${i},`.repeat(9)}]\n`).join(
  '',
);

test.each([
  ['name: bad\nreleases:\n  1.0.0: [\nx: y\n', /bad\.yaml:4: .*not valid YAML/],
  ['name: bad\nreleases:\n  - 1.0.0\n', /bad\.yaml:2: .*releases must be a mapping/],
  ['name: bad\nreleases:\n  1.0.0:\n    any: {sha256: a}\n', /bad\.yaml:4: .*any has no `url`/],
  ['name: bad\nreleases:\n  1.0.0: {added_at: soon}\n', /bad\.yaml:3: .*"soon" is not a time/],
  ['name: bad\nlatest_version: 1\nversions:\n  1: {use_template: v9}\n', /bad\.yaml:4: .*no template v9/],
  [`releases: {}\na0: &a0 x\n${bomb}`, /bad\.yaml:\d+: .*aliases expand to more than/],
  ['releases: &a {b: *a}\n', /bad\.yaml:1: .*follows no finished anchor/],
  [`releases: ${'['.repeat(20_000)}`, /bad\.yaml:1: .*not valid YAML/],
  ['', /bad\.yaml:1: .*not a package/],
])('a broken file is named with its line, and hides no other (%#)', async (text, message) => {
  const w = await StoreWorld.create();
  w.releases('tool', ['1.0.0']);
  w.yaml('packages/bad.yaml', text);
  expect(await w.fails('i', 'bad')).toMatch(message);
  expect(await w.run('lint')).toMatchObject({ status: 1, stdout: expect.stringMatching(message) });
  expect((await w.ok('s', '-q', 'program')).stdout).toContain('The tool program');
});

describe('--user and `cpt env`', () => {
  const SHOW = 'tool; printenv MANPATH; printenv XDG_DATA_DIRS; printenv PATH';
  const SCRIPTS = {
    sh: `. ./lines; . ./lines; ${SHOW}`,
    bash: `. ./lines; . ./lines; ${SHOW}; complete -p tool`,
    zsh: `. ./lines; . ./lines; ${SHOW}; echo $fpath[1]`,
    fish: `source lines; source lines; ${SHOW}; echo $fish_complete_path[1]`,
  };

  test.each(Object.keys(SCRIPTS))('make a launcher work in %s', async (shell) => {
    const w = await StoreWorld.create({ user: 'ordinary' });
    w.env.XDG_DATA_HOME = w.path("it's $my data");
    const asset = w.asset('t.tgz', tarball({ real: program('hi'), tool: 'complete -W x tool\n' }));
    const entry = { files: { real: 'opt/tool/', tool: '${bash_comp_dir}' }, extra_files: { tool: 'bin/' } };
    w.clyde('tool', asset, entry, 'tool/index.yaml');
    writeFiles(w.store, {
      'tool/extra_files/tool': script('[ -d "$CLYDE_INST_DIR/opt" ]\n"$CLYDE_HOME/inst/opt/tool/real"'),
    });
    await w.ok('--user', 'i', 'tool');
    expect(w.has('usr')).toBe(false);

    writeFiles(w.top, { lines: (await w.ok('--user', 'env', shell)).stdout });
    const options = {
      cwd: w.top,
      env: { PATH: '/usr/bin:/bin', HOME: w.env.HOME },
      encoding: 'utf8',
      stdio: 'pipe',
    };
    const lines = execFileSync(
      shell,
      [...(shell === 'bash' ? ['--norc', '-i'] : []), '-c', SCRIPTS[shell]],
      options,
    );
    const usr = `${w.env.XDG_DATA_HOME}/cpt/usr`;
    const completions = {
      sh: [],
      bash: ["complete -W 'x' tool"],
      zsh: [`${usr}/local/share/zsh-completions`],
      fish: [`${usr}/local/share/fish/vendor_completions.d`],
    };
    expect(lines.trimEnd().split('\n')).toEqual([
      'hi',
      `${usr}/local/share/man:${usr}/share/man:`,
      `${usr}/local/share:${usr}/share:/usr/local/share:/usr/share`,
      `${usr}/local/bin:${usr}/bin:/usr/bin:/bin`,
      ...completions[shell],
    ]);
  });
});
