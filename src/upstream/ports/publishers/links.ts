// The links of a page, read loosely: listings are seldom valid HTML.
import { unescape } from 'node:querystring';
import type { Answer } from '../../web.ts';

export interface Link {
  url: URL;
  /** All that stands in its tag. */
  attributes: string;
}

const ANCHOR = /<a\s((?:[^<>"']|"[^"<]*"|'[^'<]*')*)>/gi;
const HREF = /(?:^|\s)href\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+))/i;

/** Of the entities, only these can stand for a character of a release's name. */
const decodeEntities = (text: string): string =>
  text.replace(/&(?:amp|#(x[\da-f]{2}|\d{2,3}));/gi, (_, code?: string) =>
    code ? String.fromCharCode(Number(`0${code}`)) : '&',
  );

export function linksOf({ url, text }: Answer): Link[] {
  return [...text.matchAll(ANCHOR)].flatMap(([, attributes = '']) => {
    const href = decodeEntities(HREF.exec(attributes)?.slice(1).join('') ?? '');
    return href && URL.canParse(href, url.href) ? { url: new URL(href, url), attributes } : [];
  });
}

/** Of the file or the directory. */
export const nameIn = ({ pathname }: URL): string => unescape(/([^/]*)\/?$/.exec(pathname)?.[1] ?? '');
