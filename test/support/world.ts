// A scratch machine for one test: repositories, a root and a cache, and the real command to run on them.
import { execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, inject, onTestFinished } from 'vitest';
import { removeTree } from '../../src/system/tree.ts';
import { packageArchive } from './archives.ts';

export const HOME = inject('home');
export const NODE = join(HOME, 'node');
export const PROGRAM = join(HOME, 'dist/cpt.cjs');
export const IS_ROOT = process.getuid() === 0;
const NOBODY = 65534;

/** For `describe.each`. Without root there is only the one kind of user. */
export const USERS = IS_ROOT ? ['root', 'ordinary'] : ['ordinary'];

export const hash = (algorithm, content) => createHash(algorithm).update(content).digest('hex');
export const sha256 = (content) => hash('sha256', content);
export const script = (body) => `#!/bin/sh -e\n${body}\n`;
export const EMPTY_PHASES = ['src_configure', 'src_make', 'src_check', 'src_install']
  .map((phase) => `${phase}() { :; }\n`)
  .join('');

export function writeFiles(directory, files) {
  fs.mkdirSync(directory, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    if (content === undefined) continue;
    const path = join(directory, name);
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, content);
    fs.chmodSync(path, String(content).startsWith('#!') ? 0o755 : 0o644);
  }
  return directory;
}

export async function until(condition) {
  await expect.poll(condition, { timeout: 60_000, interval: 20 }).toBeTruthy();
}

/** A little over `seconds`, by which `processesWith` tells one test's sleep from another's. */
export const markedSeconds = (seconds) => `${seconds.toFixed(1)}${Math.random().toString().slice(2)}`;

/** The ids of the processes whose command line holds the text. */
export function processesWith(text) {
  return fs.readdirSync('/proc').filter((pid) => {
    try {
      return /^\d+$/.test(pid) && fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(text);
    } catch {
      return false;
    }
  });
}

export class World {
  constructor({ user = 'root', env = {} } = {}) {
    this.top = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'cpt-test-')));
    onTestFinished(() => void removeTree(this.top));
    this.uid = IS_ROOT && user === 'ordinary' ? NOBODY : undefined;
    [this.root, this.repo, this.tmp] = ['root', 'ports', 'tmp', 'home'].map((name) =>
      writeFiles(this.path(name), {}),
    );
    this.cache = this.path('cache/cpt');
    this.env = {
      PATH: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
      HOME: this.path('home'),
      CPT_ROOT: this.root,
      CPT_CACHE: this.path('cache'),
      CPT_TMPDIR: this.tmp,
      CPT_PATH: this.repo,
      CPT_PROMPT: '0',
      ...env,
    };
  }

  path(...names) {
    return join(this.top, ...names);
  }

  /** A CPT port. `build` is the body of the script; other keys are files. */
  port(name, { build = ':', version = '1 1', ...files } = {}, repo = this.repo) {
    return writeFiles(join(repo, name), { version: `${version}\n`, build: script(build), ...files });
  }

  /** A theory repository, which is added to the end of CPT_PATH. */
  theory(name, priority, files = {}) {
    this.env.CPT_PATH += `:${this.path(name)}`;
    return writeFiles(this.path(name), { 'metadata/priority': `${priority}\n`, ...files });
  }

  /** A package archive as CPT 7 would write it. Returns its path. */
  archive(name, version, tree, options) {
    const path = this.path('archives', `${name}#${version}-1.tar.gz`);
    writeFiles(this.path(), {
      [`archives/${name}#${version}-1.tar.gz`]: packageArchive(name, version, tree, options),
    });
    return path;
  }

  start(args, { env = {}, input = '', cwd = this.top, wrap = [], node = [] } = {}) {
    if (this.uid)
      execFileSync('find', [this.top, '-uid', '0', '-exec', 'chown', '-h', `${NOBODY}:${NOBODY}`, '{}', '+']);
    const [program, ...rest] = [...wrap, NODE, ...node, PROGRAM, ...args];
    const child = spawn(program, rest, { cwd, env: { ...this.env, ...env }, uid: this.uid, gid: this.uid });
    onTestFinished(() => void child.kill('SIGKILL'));
    const result = { stdout: '', stderr: '', bytes: Buffer.alloc(0) };
    child.stdout.on('data', (chunk) => {
      result.bytes = Buffer.concat([result.bytes, chunk]);
      result.stdout = result.bytes.toString();
    });
    child.stderr.on('data', (chunk) => (result.stderr += chunk));
    child.stdin.on('error', () => {}).end(input);
    const done = new Promise((resolve) =>
      child.on('close', (status, signal) => resolve({ ...result, status, signal })),
    );
    return { child, result, done };
  }

  /** Takes the arguments, then optionally the options of `start`. */
  async run(...args) {
    const options = typeof args.at(-1) === 'object' ? args.pop() : {};
    const result = await this.start(args, options).done;
    expect(result.stderr).not.toMatch(/internal fault|\n\s+at .*:\d+:\d+/);
    return result;
  }

  async ok(...args) {
    const result = await this.run(...args);
    expect(result.status, result.stdout + result.stderr).toBe(0);
    return result;
  }

  /** Expects status 1, and returns standard error. */
  async fails(...args) {
    const result = await this.run(...args);
    expect(result.status, result.stdout + result.stderr).toBe(1);
    return result.stderr;
  }

  async lines(...args) {
    return (await this.ok(...args)).stdout.split('\n').slice(0, -1);
  }

  read(path) {
    return fs.readFileSync(join(this.root, path), 'utf8');
  }

  write(files) {
    writeFiles(this.root, files);
  }

  has(path) {
    return !!fs.lstatSync(join(this.root, path), { throwIfNoEntry: false });
  }

  entry(name, file) {
    return this.read(`var/db/cpt/installed/${name}/${file}`);
  }

  /** Every file below a directory of the cache. */
  cached(directory) {
    const top = join(this.cache, directory);
    if (!fs.existsSync(top)) return [];
    return fs
      .readdirSync(top, { recursive: true })
      .filter((name) => fs.lstatSync(join(top, name)).isFile())
      .sort();
  }

  snapshot() {
    return snapshot(this.root);
  }
}

const BOOKKEEPING = /^\/var\/db\/cpt\/(history|lock(\..*)?)$|\/\.cpt-history$/;

/** Type, mode and content of every path, by its name in Latin-1, without the history and the lock. */
export function snapshot(top) {
  const tree = {};
  const visit = (path) => {
    const file = Buffer.concat([Buffer.from(top), Buffer.from(path, 'latin1')]);
    const stats = fs.lstatSync(file);
    // Of a set-gid file, the group is part of what it is.
    const mode =
      (stats.mode & 0o7777).toString(8) + (stats.mode & 0o2000 && stats.gid ? `:${stats.gid}` : '');
    if (stats.isSymbolicLink()) tree[path] = `-> ${fs.readlinkSync(file, 'latin1')}`;
    else if (!stats.isDirectory()) tree[path] = `${mode} ${fs.readFileSync(file, 'latin1')}`;
    else {
      const names = fs.readdirSync(file, 'latin1').filter((name) => !BOOKKEEPING.test(`${path}/${name}`));
      for (const name of names) visit(`${path}/${name}`);
      // The database's own directories come with the first lock, and stay for the history.
      if (path && !['/var', '/var/db', '/var/db/cpt'].includes(path)) tree[path] = `directory ${mode}`;
    }
  };
  visit('');
  return tree;
}

/** Options for a run with support/interfere.js loaded. */
export function interfering(action, at = '', env = {}) {
  return {
    node: ['--import', join(HOME, 'interfere.js')],
    env: { STEP_ACTION: action, STEP_AT: String(at), ...env },
  };
}
