// The registry that npm is configured with, read as npm reads it and without running it.
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Environment } from '../model/settings.ts';
import { CptError } from '../system/errors.ts';
import { readText } from '../system/text.ts';
import { isWebUrl, withoutPassword } from './transfer.ts';

/** In a lock file, this address stands for whichever registry is configured. */
export const DEFAULT_NPM_REGISTRY = 'https://registry.npmjs.org/';

type Configuration = Map<string, string>;

function fromEnvironment(environment: Environment): Configuration {
  return new Map(
    Object.entries(environment).flatMap(([name, value]) => {
      const key = /^npm_config_(.+)/i.exec(name)?.[1];
      return key && value ? [[key.toLowerCase(), value]] : [];
    }),
  );
}

function fromFile(file: string, environment: Environment): Configuration {
  const lines = (readText(file) ?? '').matchAll(/^[ \t]*([^\s=;#]+)[ \t]*=[ \t]*["']?([^\s"';#]+)/gm);
  const expand = (value: string): string =>
    value.replace(/\$\{(\w+)\}/g, (text, name: string) => environment[name] ?? text);
  return new Map(Array.from(lines, ([, key = '', value = '']) => [key, expand(value)]));
}

/** The address, with a closing slash, of the registry that has the package: a scope may have its own. */
export function npmRegistry(packageName: string, environment: Environment): string {
  const given = fromEnvironment(environment);
  const userFile = given.get('userconfig') ?? join(environment.HOME || homedir(), '.npmrc');
  const own = new Map([...fromFile(userFile, environment), ...given]);
  const prefix = own.get('prefix') ?? dirname(dirname(process.execPath));
  // Distributions move the global file to /etc.
  const globalFile = own.get('globalconfig');
  const globalFiles = globalFile ? [globalFile] : ['/etc/npmrc', join(prefix, 'etc', 'npmrc')];
  const all = new Map([...globalFiles.flatMap((file) => [...fromFile(file, environment)]), ...own]);

  const scope = /^@[^/]+/.exec(packageName)?.[0];
  const registry = (scope && all.get(`${scope}:registry`)) || all.get('registry') || DEFAULT_NPM_REGISTRY;
  if (isWebUrl(registry)) return registry.replace(/\/*$/, '/');
  throw new CptError('download', `npm's registry ${withoutPassword(registry)} is no http or https address`, {
    hint: 'correct it with `npm config set registry URL`',
  });
}
