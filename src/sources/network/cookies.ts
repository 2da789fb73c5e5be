// Cookies for one chain of redirects. Some servers set one, and redirect until it comes back.
import { isIP } from 'node:net';

interface Cookie {
  pair: string;
  domain: string;
  coversSubdomains: boolean;
  isSecure: boolean;
}

export class CookieJar {
  private readonly cookies = new Map<string, Cookie>();

  keep({ hostname }: URL, headers: string[] = []): void {
    for (const header of headers) {
      const pair = header.replace(/;.*/, '').trim();
      const stated = /;\s*domain=\.?([^;\s]+)/i.exec(header)?.[1]?.toLowerCase();
      const coversSubdomains =
        !!stated?.includes('.') && !isIP(hostname) && `.${hostname}`.endsWith(`.${stated}`);
      const domain = (coversSubdomains && stated) || hostname;
      const isSecure = /;\s*secure\s*(;|$)/i.test(header);
      this.cookies.set(`${domain} ${pair.replace(/=.*/, '')}`, { pair, domain, coversSubdomains, isSecure });
    }
  }

  headerFor({ hostname, protocol }: URL): string {
    return [...this.cookies.values()]
      .filter(
        ({ domain, coversSubdomains }) =>
          hostname === domain || (coversSubdomains && hostname.endsWith(`.${domain}`)),
      )
      .filter(({ isSecure }) => !isSecure || protocol === 'https:')
      .map(({ pair }) => pair)
      .join('; ');
  }
}
