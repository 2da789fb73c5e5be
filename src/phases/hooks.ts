// The admin's hooks: the files of ROOT/etc/cpt/hooks, then CPT_HOOK. They run outside the sandbox.
import fs from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import type { Settings } from '../model/settings.ts';
import type { Root } from '../root/database/root.ts';
import { sortBytewise } from '../system/bytes.ts';
import { CptError } from '../system/errors.ts';
import { isFile, listDirectory, readBytes } from '../system/files.ts';
import { libexec } from '../system/installation.ts';
import { handOver } from '../system/processes/handover.ts';
import { throwIfInterrupted } from '../system/processes/interrupt.ts';

const HOOKS_DIRECTORY = '/etc/cpt/hooks';

export type HookType =
  | `${'pre' | 'post'}-${'build' | 'install' | 'remove' | 'fetch'}`
  | `end-${'install' | 'remove'}`
  | `${'build' | 'test'}-fail`
  | 'pre-test'
  | 'post-package'
  | 'pre-chroot';

export interface HookCall {
  name?: string;
  destination?: string;
  /** Where the hooks start. */
  directory?: string;
  /** A private directory in which one package's hooks keep their variables from call to call. */
  memory?: string;
}

/** What hooks have changed in the environment. Undefined is a variable that they unset. */
export type Exports = Record<string, string | undefined>;

const OWN_VARIABLES =
  /^(TYPE|PKG|DEST|CPT_STATE|PWD|OLDPWD|SHLVL|_|SOURCE_DATE_EPOCH|BASH.*|\w+_proxy|.*\W.*)$/i;

export class Hooks {
  private readonly root: Root;
  private readonly settings: Settings;

  constructor(root: Root, settings: Settings) {
    this.root = root;
    this.settings = settings;
  }

  /** Looked up each time, since a package may have just installed one. */
  files(): string[] {
    const names = sortBytewise(listDirectory(this.root.locate(HOOKS_DIRECTORY))).filter(
      (name) => !name.startsWith('.'),
    );
    const own = names.map((name) => this.root.locate(`${HOOKS_DIRECTORY}/${name}`));
    return [...own, ...(this.settings.hook ? [this.settings.hook] : [])].filter(isFile);
  }

  mention(word: string): boolean {
    return this.files().some((file) => fs.readFileSync(file).includes(word));
  }

  /** Returns the exports only if the call has a memory. */
  async run(type: HookType, { name, destination, directory = '.', memory }: HookCall = {}): Promise<Exports> {
    const files = this.files();
    if (files.length === 0 || this.settings.dryRun) return {};
    const { directory: root } = this.root;
    const env = {
      ...process.env,
      CPT_ROOT: root === '/' ? '' : root,
      CPT_STATE: memory && `${memory}/hook-state`,
    };
    const exports = memory ? `${memory}/hook-exports` : '';
    const script = ['idioms.sh', 'state.sh', 'hook.sh'].map(libexec).join('\n');
    const args = [
      '-c',
      script,
      'hook',
      type,
      name ?? 'null',
      destination || 'null',
      directory,
      exports,
      ...files,
    ];
    const status = handOver(['/bin/sh', ...args], { env });
    // A signal that came while the hook ran is only heard now.
    await setImmediate();
    throwIfInterrupted();
    if (status !== 0) {
      throw new CptError(
        'hook',
        `the ${type} hook${name ? ` for ${name}` : ''} failed with status ${status}`,
        {
          details: files.map((file) => `hook: ${file}`),
        },
      );
    }
    return exports ? changes(env, readBytes(exports)?.toString()) : {};
  }
}

function changes(before: Exports, exported: string | undefined): Exports {
  if (exported === undefined) return {};
  const pairs = Array.from(exported.matchAll(/([^=\0]+)=([^\0]*)\0/g), ([, name = '', value]) => [
    name,
    value,
  ]);
  const after = Object.fromEntries(pairs) as Exports;
  const changed = Object.keys({ ...before, ...after }).filter(
    (name) => before[name] !== after[name] && !OWN_VARIABLES.test(name),
  );
  return Object.fromEntries(changed.map((name) => [name, after[name]]));
}
