// Following and bumping a brrr package.
import { downloadDigests } from '../digests.ts';
import type { Tools } from '../tools.ts';
import { entriesOf, field, type Release, textField, type Upstream, upstreamError } from '../upstream.ts';
import { isNewer, newest, replaceInUrl, replaceVersion } from '../versions.ts';
import type { YamlFile } from '../yaml-file.ts';
import { feedVersions } from './feed.ts';

const PLACEHOLDER = '{brrr_package_version}';

type Binary = Record<string, unknown>;

/** A copy of the data with each text changed. `key` is what the text stands under. */
function mapTexts(data: unknown, change: (text: string, key: string) => string, key = ''): unknown {
  if (typeof data === 'string') return change(data, key);
  if (data === null) return data;
  if (Array.isArray(data)) return data.map((item) => mapTexts(item, change, key));
  return Object.fromEntries(entriesOf(data).map(([inner, value]) => [inner, mapTexts(value, change, inner)]));
}

/** A platform has one binary or a list of them. */
const binariesOf = (platforms: unknown): Binary[] =>
  entriesOf(platforms)
    .flatMap(([, binaries]) => binaries)
    .filter((binary): binary is Binary => !!textField(binary, 'url'));
const urlsOf = (platforms: unknown): string[] => binariesOf(platforms).map(({ url }) => String(url));
const hasHash = (binary: Binary): boolean => 'hash_md5' in binary || 'hash_sha1' in binary;

export function brrrUpstream(name: string, file: YamlFile, tools: Tools): Upstream {
  const versions = field(file.data, 'versions');
  const current = textField(file.data, 'latest_version') ?? '';
  const feed = textField(file.data, 'releases_feed');
  const has = (version: string): boolean => field(versions, version) !== undefined;

  /** The new version is the latest one with its number changed. */
  async function write(version: string): Promise<string> {
    const model = field(versions, current);
    const templateName = textField(model, 'use_template');
    const template = templateName && field(field(file.data, 'templates'), templateName);
    const expand = (number: string): unknown =>
      mapTexts(template, (text) => text.replaceAll(PLACEHOLDER, number));
    const renumber = (text: string, key: string): string =>
      (key === 'url' ? replaceInUrl : replaceVersion)(text, current, version);
    const platforms = templateName ? expand(version) : mapTexts(model, renumber);

    const oldUrls = urlsOf(templateName ? expand(current) : model);
    const unmoved = urlsOf(platforms).filter((url) => oldUrls.includes(url));
    if (unmoved.length === oldUrls.length) {
      throw file.invalid(
        `cannot tell the URLs of ${version}: no URL of latest_version ${current} holds its number`,
      );
    }
    const digests = await downloadDigests({ name, version }, urlsOf(platforms), tools);

    // A template has no place for the hashes of each version, so one that has hashes is written out.
    const byTemplate = templateName && !binariesOf(platforms).some(hasHash);
    for (const binary of binariesOf(platforms)) {
      const { md5, sha1 } = digests.get(String(binary.url)) ?? {};
      if ('hash_sha1' in binary || !hasHash(binary)) binary.hash_sha1 = sha1;
      if ('hash_md5' in binary) binary.hash_md5 = md5;
    }
    file.add({
      section: 'versions',
      key: version,
      value: byTemplate ? { use_template: templateName } : platforms,
      beside: current,
      newestFirst: true,
      pointer: isNewer(version, current) ? 'latest_version' : undefined,
    });
    for (const url of unmoved) {
      tools.emit({
        type: 'warning',
        message: `${name}: ${url} names no version; check that it is ${version}`,
      });
    }
    return file.path;
  }

  const release = (version: string): Release => ({ version, write: () => write(version) });
  return {
    name,
    current,
    untracked: feed ? undefined : 'it has no releases_feed',
    has,
    isNewer: (version) => isNewer(version, current),
    async latest() {
      const version = newest(await feedVersions(feed ?? '', name, current, tools.web), String);
      if (!version) throw upstreamError('its releases_feed announces no stable version');
      return release(version);
    },
    release: (version) => Promise.resolve(release(version)),
  };
}
