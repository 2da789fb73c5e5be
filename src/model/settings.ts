import { homedir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { CptError } from '../system/errors.ts';
import { DEFAULT_PREFIX } from './layout.ts';

export const COMPRESSIONS = ['gz', 'zst', 'xz', 'bz2', 'lz'] as const;
export type Compression = (typeof COMPRESSIONS)[number];

/** Everything that the configuration, the environment and the flags decide. Paths are absolute. */
export interface Settings {
  /** The caller's variables, over those of the configuration files. */
  environment: Environment;
  /** The build variables that the root sets for one package. */
  variablesOf(name: string): Record<string, string>;
  /** Whether other programs, such as hooks, may have cpt's standard input and output. */
  terminal: boolean;
  root: string;
  /** Where in the root prebuilt packages go. */
  prefix: string;
  repositoryPath: string[];
  cache: string;
  temporary: string;
  mirrors: string[];
  provided: string[];
  prompt: boolean;
  force: boolean;
  dryRun: boolean;
  verbose: boolean;
  color: 'auto' | 'always' | 'never';
  sandbox: boolean;
  binds: string[];
  buildVariables: string[];
  /** Stands in for this process's variables, where a worker builds for someone else. */
  buildEnvironment?: Record<string, string>;
  /** Undefined is one for each core. */
  jobs?: number;
  timeoutMs?: number;
  /** A root file system that builds see in place of the host's. */
  base?: string;
  /** Hides the installed packages that are neither in the base system nor declared. */
  clean?: boolean;
  /** Builds see none of an alternate root's packages but those of the base system and those declared. */
  declaredOnly?: boolean;
  binaryCache: string | undefined;
  /** Undefined leaves it to each recipe's format. */
  tests: boolean | undefined;
  strip: boolean;
  keepWork: boolean;
  /** Not yet checked, since only what packs is to fail on it: see `compressionOf`. */
  compression: Compression;
  alternatives: boolean;
  history: number;
  downloadRetries: number;
  downloadTimeoutMs: number;
  /** In bytes. */
  downloadLimit: number;
  /** A program to download with, in place of cpt's own code. */
  downloader: string | undefined;
  /** Names the directory under `temporary` that this run works in. */
  runName: string | undefined;
  /** Passes over the cache and the mirrors. */
  refetch: boolean;
  keepLogs: boolean;
  hook: string | undefined;
  /** Whether `update` syncs repositories. */
  fetch: boolean;
  /** The program that makes an ordinary user root. */
  su: string | undefined;
}

export type Environment = Record<string, string | undefined>;

const words = (text = ''): string[] => text.split(/[\s,:]+/).filter(Boolean);

function numberFrom(env: Environment, name: string, fallback: number, shape: RegExp, what: string): number {
  const text = env[name];
  if (!text) return fallback;
  if (shape.test(text)) return Number(text);
  throw new CptError('usage', `${name} must be ${what}, not ${JSON.stringify(text)}`);
}

export function oneOf<T extends string>(name: string, text: string, allowed: readonly T[]): T {
  const found = allowed.find((value) => value === text);
  if (found) return found;
  throw new CptError('usage', `${name} must be one of ${allowed.join(', ')}, not ${JSON.stringify(text)}`);
}

export function parseColor(name: string, text: string): Settings['color'] {
  return oneOf(name, { 0: 'never', 1: 'always' }[text] ?? text, ['auto', 'always', 'never']);
}

/** Bytes, or a number with k, M, G or T, which are powers of 1000. */
export function parseSize(name: string, text: string): number {
  const [, number, unit = ''] = /^(\d+(?:\.\d+)?) ?([kmgt]?)b?$/i.exec(text) ?? [];
  if (Number(number) > 0) return Number(number) * 1000 ** (unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0);
  throw new CptError('usage', `${name} must be a size such as 500M or 20G, not ${JSON.stringify(text)}`);
}

export function compressionOf({ compression }: Settings): Compression {
  return oneOf('CPT_COMPRESS', compression, COMPRESSIONS);
}

/** The root that `--user` keeps. */
export function userRoot(env: Environment): string {
  return resolve(env.XDG_DATA_HOME || join(homedir(), '.local', 'share'), 'cpt');
}

export function settingsFromEnvironment(env: Environment): Settings {
  const isOn = (name: string): boolean => !!env[name] && env[name] !== '0';
  const count = (name: string, fallback: number): number =>
    numberFrom(env, name, fallback, /^\d+$/, 'a whole number');
  const timeout = numberFrom(
    env,
    'CPT_DOWNLOAD_TIMEOUT',
    30,
    /^(?=.*[1-9])\d{1,6}(\.\d+)?$/,
    'seconds above 0',
  );
  return {
    environment: env,
    variablesOf: () => ({}),
    terminal: true,
    root: resolve(env.CPT_ROOT || '/'),
    prefix: resolve('/', env.CPT_PREFIX || DEFAULT_PREFIX),
    repositoryPath: (env.CPT_PATH ?? '')
      .split(':')
      .filter(Boolean)
      .map((entry) => resolve(entry)),
    cache: resolve(env.CPT_CACHE || env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'cpt'),
    temporary: resolve(env.CPT_TMPDIR || '/var/tmp'),
    mirrors: (env.CPT_MIRROR ?? '').split(/\s+/).filter(Boolean),
    provided: words(env.CPT_PROVIDED),
    prompt: env.CPT_PROMPT !== '0',
    force: env.CPT_FORCE === '1',
    dryRun: false,
    verbose: isOn('CPT_VERBOSE'),
    color: parseColor('CPT_COLOR', env.CPT_COLOR || 'auto'),
    sandbox: env.CPT_SANDBOX !== '0',
    binds: [],
    buildVariables: words(env.CPT_BUILD_ENV),
    tests: env.CPT_TEST ? isOn('CPT_TEST') : undefined,
    strip: !isOn('CPT_NOSTRIP'),
    keepWork: isOn('CPT_DEBUG'),
    compression: (env.CPT_COMPRESS || 'gz') as Compression,
    alternatives: env.CPT_CHOICE !== '0',
    history: count('CPT_HISTORY', 5),
    downloadRetries: count('CPT_DOWNLOAD_RETRIES', 3),
    downloadTimeoutMs: timeout * 1000,
    downloadLimit: parseSize('CPT_DOWNLOAD_LIMIT', env.CPT_DOWNLOAD_LIMIT || '16G'),
    downloader: env.CPT_DOWNLOADER || undefined,
    runName: env.CPT_PID ? basename(env.CPT_PID) : undefined,
    refetch: false,
    binaryCache: env.CPT_BINARY_CACHE || undefined,
    keepLogs: isOn('CPT_KEEPLOG'),
    hook: env.CPT_HOOK ? resolve(env.CPT_HOOK) : undefined,
    fetch: env.CPT_FETCH !== '0',
    su: env.CPT_SU || undefined,
  };
}
