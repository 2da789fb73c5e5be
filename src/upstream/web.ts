// Small documents over HTTP: API answers, feeds and pages.
import { setTimeout as sleep } from 'node:timers/promises';
import fetch, { type Headers } from 'node-fetch';
import { interrupt } from '../core/interrupt.ts';
import type { Settings } from '../core/settings.ts';
import {
  basicAuthorization,
  networkFailure,
  REDIRECTS,
  stalled,
  TransferFailure,
} from '../sources/transfer.ts';
import { proxyAgent } from '../sources/proxy.ts';
import { quoted, upstreamError } from './upstream.ts';

const MAX_BYTES = 32 * 1024 * 1024;
const MAX_REDIRECTS = 10;

const FIRST_DELAY_MS = 250;
const MAX_WAIT_MS = 30_000;
/** GitHub's rule for a limit that does not say when it ends. */
const UNSTATED_WAIT_MS = 60_000;

export interface Answer {
  /** After redirects. */
  url: URL;
  status: number;
  headers: Headers;
  text: string;
}

export interface RequestOptions {
  accept?: string;
  /** Sent to this scheme, host and port, and to no other. */
  token?: { origin: string; value: string };
  /** What to do about a rate limit. */
  limitHint?: string;
}

export function isWebUrl(text: string): boolean {
  return URL.canParse(text) && /^https?:$/.test(new URL(text).protocol);
}

/** Without the password and the query, either of which may be a secret. */
export const shownUrl = (url: URL): string => url.origin + url.pathname;

/** When the server wants to hear from us again, if this answer is a rate limit. */
function limitedUntil({ status, headers, text }: Answer): number | undefined {
  if (status !== 403 && status !== 429) return undefined;
  const header = (name: string): string | null => headers.get(`x-${name}`) ?? headers.get(name);
  const after = headers.get('retry-after') ?? '';
  if (/^\d{1,9}$/.test(after)) return Date.now() + 1000 * Number(after);
  if (/GMT$/.test(after) && Date.parse(after)) return Date.parse(after);
  const exhausted = header('ratelimit-remaining') === '0';
  const reset = header('ratelimit-reset') ?? '';
  if (exhausted && /^\d{10}$/.test(reset)) return 1000 * Number(reset);
  return exhausted || status === 429 || /rate limit/i.test(text) ? Date.now() + UNSTATED_WAIT_MS : undefined;
}

function requestHeaders(url: URL, { accept = '*/*', token }: RequestOptions): Record<string, string> {
  const headers: Record<string, string> = { 'user-agent': 'cpt', accept };
  if (token?.origin === url.origin) headers.authorization = `Bearer ${token.value}`;
  else if (url.username) {
    headers.authorization = basicAuthorization(url);
  }
  return headers;
}

export class Web {
  private readonly settings: Settings;
  /** By origin. Forges may ban a client that goes on asking while it is limited. */
  private readonly limits = new Map<string, number>();

  constructor(settings: Settings) {
    this.settings = settings;
  }

  /** Returns an answer of any status, once trying again has not helped. A rate limit is an error. */
  async get(address: string, options: RequestOptions = {}): Promise<Answer> {
    if (!isWebUrl(address)) throw upstreamError(`${quoted(address)} is not an http or https URL`);
    const url = new URL(address);
    for (let failures = 0; ; failures++) {
      const isLast = failures >= this.settings.downloadRetries;
      await this.waitOutLimit(url, options, MAX_WAIT_MS);
      try {
        const answer = await this.follow(url, options);
        const until = limitedUntil(answer);
        if (until) {
          this.limits.set(url.origin, Math.max(until, Date.now() + FIRST_DELAY_MS));
          if (isLast) await this.waitOutLimit(url, options, 0);
          continue;
        }
        if (isLast || answer.status < 500) return answer;
      } catch (error) {
        if (!(error instanceof TransferFailure)) throw error;
        if (isLast || !error.transient) throw upstreamError(`${shownUrl(url)}: ${error.message}`);
      }
      await pause(Math.min(FIRST_DELAY_MS * 2 ** failures, MAX_WAIT_MS));
    }
  }

  private async waitOutLimit(url: URL, { limitHint }: RequestOptions, patienceMs: number): Promise<void> {
    const until = this.limits.get(url.origin) ?? 0;
    const waitMs = until - Date.now();
    if (waitMs <= 0) return;
    if (waitMs <= patienceMs) return pause(waitMs);
    const time = new Date(until).toISOString().replace(/T(.*)\..*/, ' $1 UTC');
    throw upstreamError(
      `the rate limit of ${url.host} is used up until ${time}`,
      limitHint ?? 'try again then',
    );
  }

  /** Redirects are followed here, so that each hop gets its own proxy and only its own credentials. */
  private async follow(start: URL, options: RequestOptions): Promise<Answer> {
    let url = start;
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const answer = await this.request(url, options);
      const location = answer.headers.get('location');
      if (!location || !REDIRECTS.includes(answer.status)) return answer;
      const next = URL.canParse(location, url.href) && new URL(location, url);
      if (!next || !isWebUrl(next.href)) {
        throw new TransferFailure(`redirected to ${quoted(location)}, which is not an http URL`, false);
      }
      url = next;
    }
    throw new TransferFailure(`more than ${MAX_REDIRECTS} redirects`, false);
  }

  private async request(url: URL, options: RequestOptions): Promise<Answer> {
    interrupt.throwIfAborted();
    const timeoutMs = this.settings.downloadTimeoutMs;
    const controller = new AbortController();
    const { signal } = controller;
    const abort = (): void => controller.abort();
    const watchdog = setTimeout(abort, timeoutMs);
    interrupt.addEventListener('abort', abort);
    try {
      const response = await fetch(url.origin + url.pathname + url.search, {
        headers: requestHeaders(url, options),
        agent: proxyAgent(url, signal),
        redirect: 'manual',
        signal,
      });
      const chunks: Buffer[] = [];
      let size = 0;
      for await (const chunk of (response.body ?? []) as AsyncIterable<Buffer>) {
        watchdog.refresh();
        size += chunk.length;
        if (size > MAX_BYTES) throw new TransferFailure('the answer is larger than 32 MB', false);
        chunks.push(chunk);
      }
      const text = new TextDecoder().decode(Buffer.concat(chunks));
      return { url, status: response.status, headers: response.headers, text };
    } catch (error) {
      interrupt.throwIfAborted();
      throw signal.aborted ? stalled(timeoutMs) : networkFailure(error);
    } finally {
      clearTimeout(watchdog);
      interrupt.removeEventListener('abort', abort);
    }
  }
}

async function pause(ms: number): Promise<void> {
  await sleep(ms, undefined, { signal: interrupt }).catch(() => interrupt.throwIfAborted());
}
