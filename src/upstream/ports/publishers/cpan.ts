// CPAN, by the index that every mirror has. It leaves out developers' releases.
import { gunzipSync } from 'node:zlib';
import { compareVersions } from '../../../model/version.ts';
import { isWebUrl } from '../../../sources/transfer.ts';
import type { Tools } from '../../tools.ts';
import { upstreamError } from '../../upstream.ts';
import { isNewer } from '../../versions.ts';
import { shownUrl } from '../../web.ts';
import { nameIn } from './links.ts';
import { beside, noStableRelease, type Published, type Recognize, requireFound } from './publisher.ts';

const LAYOUT = /^(.*?\/)(?:(authors\/id)\/[A-Z]\/[A-Z][A-Z\d-]\/|modules\/by-(?:module|category|authors)\/)/;
const FILE = /^([\w.+-]+)-(v?)(\d+(?:\.\d+)*)(_\d+|-TRIAL\d*)?\.(?:tar\.\w+|tgz|zip)$/;
const MAX_INDEX_BYTES = 256 * 1024 * 1024;

/** To Perl a version with one dot is a fraction, whose digits count in threes: 1.9 is 1.900, and after 1.10. */
function dotted(version: string): string {
  const [, whole, fraction] = /^(\d+)\.(\d+)(?:_\d+)?$/.exec(version) ?? [];
  const parts = fraction?.match(/\d{1,3}/g)?.map((digits) => Number(digits.padEnd(3, '0')));
  return parts ? [whole, ...parts].join('.') : version.replace(/^v/, '');
}

/** The paths below authors/id. A line has a module, its version, and the distribution that it is in. */
async function readIndex(index: URL, { web }: Tools): Promise<string[]> {
  const { bytes, text } = requireFound(await web.get(index.href));
  let lines = text;
  try {
    // A server that calls gzip an encoding has had it undone.
    if (bytes[0] === 0x1f) lines = gunzipSync(bytes, { maxOutputLength: MAX_INDEX_BYTES }).toString('latin1');
  } catch {
    throw upstreamError(`${shownUrl(index)}: the index is damaged or too large`);
  }
  return [...new Set(lines.match(/(?<= )[A-Z]\/[A-Z][A-Z\d-](\/\w[\w.+-]*)+$/gm))];
}

export const cpan: Recognize = (source, current, tools) => {
  const [, top, byAuthor] = LAYOUT.exec(source.pathname) ?? [];
  const [, name, v = '', number = '', trial = ''] = FILE.exec(nameIn(source)) ?? [];
  const namesVersion = [v + number, number].some((each) => current === each || current === each + trial);
  if (!top || !name || !namesVersion || !isWebUrl(source.href)) return undefined;
  const index = new URL(`${top}modules/02packages.details.txt.gz`, source);

  /** Oldest first. An old one stays in the index for as long as no newer one has all its modules. */
  async function releases(): Promise<Published[]> {
    const paths = await tools.web.once(index.href, () => readIndex(index, tools));
    const found = paths.flatMap((path) => {
      const file = path.slice(path.lastIndexOf('/') + 1);
      const [, itsName, , version, isTrial] = (file.startsWith(`${name}-`) && FILE.exec(file)) || [];
      if (itsName !== name || !version || isTrial) return [];
      // Another author may have made it.
      const url = byAuthor ? new URL(`${top}authors/id/${path}`, source).href : beside(source, file);
      return { version: current.startsWith('v') ? `v${version}` : version, url };
    });
    return found.sort((a, b) => compareVersions(dotted(a.version), dotted(b.version)));
  }

  return {
    latest: async () => (await releases()).at(-1) ?? noStableRelease({ url: index }, name),
    find: async (wanted) => (await releases()).find(({ version }) => version === wanted),
    isNewer: (version, than) => isNewer(dotted(version), dotted(than)),
  };
};
