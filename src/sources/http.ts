import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import fetch, { type Response } from 'node-fetch';
import { proxyAgent } from './proxy.ts';
import {
  type Attempt,
  basicAuthorization,
  networkFailure,
  type PartialFile,
  REDIRECTS,
  stalled,
  TransferFailure,
} from './transfer.ts';

const MAX_REDIRECTS = 20;

function requestHeaders(url: URL, file: PartialFile): Record<string, string> {
  const headers: Record<string, string> = { 'user-agent': 'cpt', 'accept-encoding': 'identity' };
  if (file.size) headers.range = `bytes=${file.size}-`;
  if (file.size && file.validator) headers['if-range'] = file.validator;
  if (url.username) {
    headers.authorization = basicAuthorization(url);
  }
  return headers;
}

const discard = (response: Response): void => void (response.body as Readable | null)?.destroy();

/** Redirects are followed here, so that each hop gets its own proxy and only its own credentials. */
async function request(start: URL, file: PartialFile, signal: AbortSignal): Promise<Response> {
  let url = start;
  for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
    const response = await fetch(url.origin + url.pathname + url.search, {
      headers: requestHeaders(url, file),
      agent: proxyAgent(url, signal),
      redirect: 'manual',
      // Checksums are over the bytes as published, whatever Content-Encoding claims.
      compress: false,
      signal,
    });
    const location = response.headers.get('location');
    if (!location || !REDIRECTS.includes(response.status)) return response;
    discard(response);
    url = new URL(location, url);
    if (!/^https?:$/.test(url.protocol))
      throw new TransferFailure(`redirected to a ${url.protocol} URL`, false);
  }
  throw new TransferFailure(`more than ${MAX_REDIRECTS} redirects`, false);
}

/** Readies the file for the response's body, or throws. */
function accept({ status, statusText, headers }: Response, file: PartialFile): void {
  if (status === 200) {
    file.restart();
    const tag = headers.get('etag');
    file.validator = (tag && !tag.startsWith('W/') ? tag : headers.get('last-modified')) ?? undefined;
    return;
  }
  if (status === 206 && headers.get('content-range')?.startsWith(`bytes ${file.size}-`)) return;
  if (status === 206 || status === 416) {
    file.restart();
    throw new TransferFailure('the server cannot resume', true);
  }
  const retryAfterMs = 1000 * (Number(headers.get('retry-after')) || 0);
  throw new TransferFailure(
    `HTTP ${status} ${statusText}`.trim(),
    status >= 500 || [408, 429].includes(status),
    retryAfterMs,
  );
}

export async function transferHttp(url: URL, { file, timeoutMs, signal }: Attempt): Promise<void> {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const watchdog = setTimeout(abort, timeoutMs);
  signal.addEventListener('abort', abort);
  let response: Response | undefined;
  try {
    response = await request(url, file, controller.signal);
    accept(response, file);
    file.total = file.size + Number(response.headers.get('content-length') ?? NaN) || undefined;
    watchdog.refresh();
    if (response.body)
      await pipeline(
        response.body,
        file.appender(() => watchdog.refresh()),
      );
    const total = Number(/\/(\d+)$/.exec(response.headers.get('content-range') ?? '')?.[1]);
    if (file.size < total) throw new TransferFailure('the server sent only a part', true);
  } catch (error) {
    throw controller.signal.aborted ? stalled(timeoutMs) : networkFailure(error);
  } finally {
    clearTimeout(watchdog);
    signal.removeEventListener('abort', abort);
    // An unread body would keep its connection, and with it this process, alive.
    response?.body?.on('error', () => undefined);
    abort();
  }
}
