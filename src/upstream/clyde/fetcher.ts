// A package's `fetcher`: where its releases are announced, and how to read their files' names.
import { isWebUrl } from '../../sources/transfer.ts';
import { messageOf } from '../../system/errors.ts';
import { findProject, type ForgeKind, type Project } from '../forges.ts';
import { field, quoted, textField } from '../upstream.ts';
import type { YamlFile } from '../yaml-file.ts';
import type { PickerOptions } from './picker.ts';

export type Fetcher = { picking: PickerOptions } & (
  { type: 'forge'; project: Project } | { type: 'script' } | { type: 'none'; reason: string }
);

const FORGE_FETCHERS = new Map<string, ForgeKind | undefined>([
  ['Auto', undefined],
  ['GitHub', 'github'],
  ['GitLab', 'gitlab'],
  ['Forgejo', 'forgejo'],
]);

function readPicking(file: YamlFile, entries: unknown): PickerOptions {
  const choice = (key: string, allowed: string[]): string | undefined => {
    const value = textField(entries, key);
    if (!value || allowed.includes(value)) return value;
    throw file.invalid(`the fetcher's ${key} must be one of ${allowed.join(', ')}, not ${quoted(value)}`);
  };
  const arch = choice('arch', ['x86_64', 'x86', 'aarch64', 'any']);
  const os = choice('os', ['linux', 'macos', 'windows', 'any']);
  const include = textField(entries, 'include');
  if (!include) return { arch, os };
  try {
    // Rust's expressions carry their flag inside.
    return {
      arch,
      os,
      include: new RegExp(include.replace(/^\(\?i\)/, ''), include.startsWith('(?i)') ? 'i' : ''),
    };
  } catch (error) {
    throw file.invalid(`the fetcher's include: ${messageOf(error)}`);
  }
}

export function readFetcher(file: YamlFile): Fetcher {
  const entries = field(file.data, 'fetcher');
  const type = file.tagOf('fetcher')?.slice(1) ?? (entries || 'Auto');
  const picking = readPicking(file, entries);
  if (type === 'Off') return { picking, type: 'none', reason: 'its fetcher is Off' };
  if (type === 'Script') return { picking, type: 'script' };
  if (typeof type !== 'string' || !FORGE_FETCHERS.has(type)) {
    throw file.invalid(
      typeof type === 'string' ? `unknown fetcher ${quoted(type)}` : 'the fetcher has no type',
      'write Auto, Off, Script, !GitHub, !GitLab or !Forgejo',
    );
  }
  const base = type === 'Forgejo' ? (textField(entries, 'base_url') ?? '') : undefined;
  if (base !== undefined && !isWebUrl(base))
    throw file.invalid('the Forgejo fetcher needs a URL as base_url');
  const repository = textField(file.data, 'repository') ?? '';
  const project = findProject(repository, FORGE_FETCHERS.get(type), base);
  if (project) return { picking, type: 'forge', project };
  if (type === 'Auto') return { picking, type: 'none', reason: 'its repository is not on a known forge' };
  throw file.invalid(`the ${type} fetcher needs a project's URL as repository, not ${quoted(repository)}`);
}
