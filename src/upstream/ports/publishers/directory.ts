// The names in a server's directory.
import { unescape } from 'node:querystring';
import { proxyFor } from '../../../sources/network/proxy.ts';
import { TransferFailure } from '../../../sources/transfer.ts';
import type { Tools } from '../../tools.ts';
import { upstreamError } from '../../upstream.ts';
import { linksOf, nameIn } from './links.ts';
import { requireFound } from './publisher.ts';

/** What servers answer where files can be had, and not listed. */
const NOT_LISTED = [400, 401, 403, 404, 405, 410];

export const shownDirectory = ({ protocol, host, pathname }: URL): string =>
  `${protocol}//${host}${pathname}`;

async function listByFtp(directory: URL, { settings }: Tools): Promise<string[]> {
  const { listFtp } = await import('../../../sources/ftp.ts');
  return listFtp(directory, settings.downloadTimeoutMs).catch((error: unknown) => {
    if (!(error instanceof TransferFailure)) throw error;
    throw upstreamError(`${shownDirectory(directory)}: ${error.message}`);
  });
}

async function listByHttp(directory: URL, { web }: Tools): Promise<string[]> {
  const answer = await web.get(directory.href, { accept: 'text/html, */*', takesFtp: true });
  if (NOT_LISTED.includes(answer.status)) return [];
  // A mirror that we were sent on to has the directory at a path of its own.
  const own = [directory, answer.url].map(({ pathname }) => unescape(pathname).replace(/[^/]*$/, ''));
  return linksOf(requireFound(answer))
    .filter(({ url }) => own.includes(unescape(url.pathname).replace(/[^/]*\/?$/, '')))
    .map(({ url }) => nameIn(url));
}

/** Empty if the server does not list it. Many ports share one directory, which is read once. */
export function listDirectory(directory: URL, tools: Tools): Promise<string[]> {
  const isFtp = directory.protocol === 'ftp:' && !proxyFor(directory)?.protocol.startsWith('http');
  return tools.web.once(directory.href, () => (isFtp ? listByFtp : listByHttp)(directory, tools));
}
