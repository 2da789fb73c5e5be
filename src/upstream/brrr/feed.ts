// The stable versions that an Atom or RSS feed announces.
import { unescape } from 'node:querystring';
import { XMLParser } from 'fast-xml-parser';
import { field, textField, upstreamError } from '../upstream.ts';
import { isPlainVersion } from '../versions.ts';
import { shownUrl, type Web } from '../web.ts';

const UNSTABLE =
  /(?<![a-z])(alpha|beta|rc|pre|preview|prerelease|dev|nightly|snapshot|canary|candidate|build\d+)(?![a-z])/i;
/** What may stand before a version, besides the package's name. */
const FILLER = /^(v|r|n|ver|version|release|released|announcing|new|stable)$/;

const asList = (value: unknown): unknown[] => (Array.isArray(value) ? value : value ? [value] : []);
const textOf = (node: unknown): string =>
  typeof node === 'string' ? node : (textField(node, '#text') ?? '');
const wordsOf = (text: string): string[] => text.toLowerCase().match(/[a-z\d]+/g) ?? [];

/** A forge's entry links to its tag, which is more to the point than a title that someone wrote. */
function labelOf(entry: unknown): string {
  const links = asList(field(entry, 'link')).map((link) => textField(link, '@_href') ?? textOf(link));
  const tag = links
    .map((link) => /\/(?:releases\/tag|-\/tags|-\/releases)\/([^?#]+)$/.exec(link)?.[1])
    .find(Boolean);
  return (tag ? unescape(tag) : textOf(field(entry, 'title'))).slice(0, 300);
}

async function readLabels(address: string, web: Web): Promise<string[]> {
  const { url, status, text } = await web.get(address, {
    accept: 'application/atom+xml, application/rss+xml, */*',
  });
  if (status !== 200) throw upstreamError(`${shownUrl(url)}: HTTP ${status}`, 'check `releases_feed`');
  // No version needs an entity, and expanding them can cost any amount of memory.
  const parser = new XMLParser({
    ignoreAttributes: false,
    parseTagValue: false,
    processEntities: false,
    removeNSPrefix: true,
  });
  let document: unknown;
  try {
    document = parser.parse(text);
  } catch {
    // Reported below, as for any other page that is no feed.
  }
  const feed = field(document, 'feed') ?? field(field(document, 'rss'), 'channel') ?? field(document, 'RDF');
  if (feed === undefined)
    throw upstreamError(`${shownUrl(url)}: not an Atom or RSS feed`, 'check `releases_feed`');
  return asList(field(feed, 'entry') ?? field(feed, 'item')).map(labelOf);
}

/** The versions are spelled as `current` is: `r22` after `r21`, and with dots if it has any. */
export async function feedVersions(
  address: string,
  name: string,
  current: string,
  web: Web,
): Promise<string[]> {
  const letters = /^[a-z]*/i.exec(current)?.[0] ?? '';
  const number = current.includes('.') ? '\\d+(?:[._]\\d+)+' : '\\d+(?:[._-]\\d+)*';
  const shape = new RegExp(`^(|.*?[^\\d])(${number})(?![a-z\\d]|[._]\\d)(.*)$`, 'is');
  const found = (await readLabels(address, web)).flatMap((label) => {
    // The name may hold digits, as k3d does.
    const [, before = '', digits, after = ''] =
      shape.exec(label.toLowerCase().replace(name.toLowerCase(), ' ')) ?? [];
    if (!digits || UNSTABLE.test(after)) return [];
    return { before: wordsOf(before), version: letters + digits.replaceAll('_', '.') };
  });
  // Feeds also carry commits, articles and the releases of a project's other parts.
  const known = [...wordsOf(name), ...(found.find(({ version }) => version === current)?.before ?? [])];
  return found
    .filter(({ before }) => before.every((word) => FILLER.test(word) || known.includes(word)))
    .map(({ version }) => version)
    .filter(isPlainVersion);
}
