// Following and bumping a Clyde package.
import { basename, dirname, join } from 'node:path';
import semver from 'semver';
import { isWebUrl } from '../../sources/transfer.ts';
import { downloadDigests } from '../digests.ts';
import { ForgeApi } from '../forge-api.ts';
import type { Tools } from '../tools.ts';
import {
  entriesOf,
  field,
  quoted,
  type Release,
  textField,
  type Upstream,
  upstreamError,
} from '../upstream.ts';
import { isPlainVersion, replaceInUrl } from '../versions.ts';
import type { YamlFile } from '../yaml-file.ts';
import { readFetcher } from './fetcher.ts';
import { fileNameOf, pickAssets } from './picker.ts';

/** The number that closes a tag, as a semantic version: `jq-1.07` gives 1.7.0. */
function versionOfTag(tag: string): string | undefined {
  const [, dotted, extra = '', single] =
    /(?<![\d.])(?:(\d+(?:\.\d+)+)((?:-[a-z\d.]+)?(?:\+[a-z\d.]+)?)|(\d+))$/i.exec(
      tag.slice(-100).replace(/v\./, 'v'),
    ) ?? [];
  const parts = (dotted ?? single)?.split('.').map((part) => part.replace(/^0+(?=\d)/, ''));
  const version = parts && [...parts, '0', '0'].slice(0, Math.max(3, parts.length)).join('.') + extra;
  return version && semver.valid(version) && isPlainVersion(version) ? version : undefined;
}

function requireVersion(tag: string): string {
  const version = versionOfTag(tag);
  if (version) return version;
  throw upstreamError(`${quoted(tag)} does not end in a version of up to three numbers`);
}

export function clydeUpstream(name: string, file: YamlFile, tools: Tools): Upstream {
  const fetcher = readFetcher(file);
  const releases = field(file.data, 'releases');
  const versions = entriesOf(releases).flatMap(([key]) => (semver.valid(key) ? key : []));
  const current = semver.rsort(versions)[0];
  const previous = field(releases, current ?? '');
  const isDated = !previous || field(previous, 'assets') !== undefined;
  const earlier = new Map(
    entriesOf(isDated ? field(previous, 'assets') : previous).map(([platform, asset]) => [
      platform,
      textField(asset, 'url') ?? '',
    ]),
  );

  async function write(version: string, picked: Map<string, string>): Promise<string> {
    const digests = await downloadDigests({ name, version }, [...picked.values()], tools);
    const assets = Object.fromEntries(
      [...picked].map(([platform, url]) => [platform, { url, sha256: digests.get(url)?.sha256 }]),
    );
    const value = isDated ? { added_at: new Date().toISOString(), assets } : assets;
    file.add({ section: 'releases', key: version, value, beside: current, newestFirst: false });
    const lost = [...earlier.keys()].filter((platform) => !picked.has(platform));
    if (lost.length) {
      tools.emit({ type: 'warning', message: `${name}: ${version} has no file for ${lost.join(', ')}` });
    }
    return file.path;
  }

  function pick(version: string, offered: string[]): Map<string, string> {
    // A server must not have a local file read, or put a line break in the recipe.
    const urls = offered.filter(isWebUrl).map((url) => new URL(url).href);
    const picked = pickAssets(urls, { ...fetcher.picking, earlier });
    if (picked.size) return picked;
    if (!urls.length) throw upstreamError(`${version} has no files at an http or https URL`);
    throw upstreamError(
      `no file of ${version} is for a known platform: ${quoted(urls.map(fileNameOf).join(' '))}`,
      "see to the fetcher's arch, os and include",
    );
  }

  function announced(tag: string, urls: string[]): Release {
    const version = requireVersion(tag);
    return { version, write: () => write(version, pick(version, urls)) };
  }

  /** With nobody to list the files, they are taken to be named as those before. */
  function byAnalogy(version: string, asWritten: string): Release {
    const moved = (url: string): string => {
      // The store pads 1.7 to 1.7.0, but URLs do not.
      const spellings = [current, current?.replace(/\.0$/, ''), current?.replace(/\.0\.0$/, '')];
      const found = spellings
        .map((old) => (old ? replaceInUrl(url, old, asWritten) : url))
        .find((each) => each !== url);
      if (found) return found;
      throw file.invalid(
        `cannot tell the URLs of ${version}: ${fileNameOf(url)} is not at one that names ${current}`,
      );
    };
    return {
      version,
      write() {
        if (!earlier.size)
          throw file.invalid(`cannot tell the URLs of ${version}: there is no release to go by`);
        return write(version, new Map([...earlier].map(([platform, url]) => [platform, moved(url)])));
      },
    };
  }

  async function latest(): Promise<Release> {
    if (fetcher.type === 'forge') {
      const { tag, urls } = await new ForgeApi(fetcher.project, tools.web).latest();
      return announced(tag, urls);
    }
    if (basename(file.path) !== 'index.yaml') {
      throw file.invalid('the Script fetcher needs a directory', `move the file to ${name}/index.yaml`);
    }
    const { runFetchScript } = await import('./script.ts');
    const { version, urls } = await runFetchScript(join(dirname(file.path), 'fetch.js'), name, tools);
    return announced(version, urls);
  }

  async function release(wanted: string): Promise<Release> {
    const version = requireVersion(wanted);
    if (fetcher.type === 'forge' && !versions.includes(version)) {
      for await (const page of new ForgeApi(fetcher.project, tools.web).releases()) {
        const found = page.find(({ tag }) => versionOfTag(tag) === version);
        if (found) return announced(found.tag, found.urls);
      }
      throw upstreamError(`${fetcher.project.path} has no release ${version}`);
    }
    const scripted = fetcher.type === 'script' ? await latest() : undefined;
    return scripted?.version === version ? scripted : byAnalogy(version, wanted.replace(/^v/, ''));
  }

  return {
    name,
    current,
    untracked: fetcher.type === 'none' ? fetcher.reason : undefined,
    has: (version) => versions.includes(version),
    isNewer: (version) => !current || semver.gt(version, current),
    latest,
    release,
  };
}
