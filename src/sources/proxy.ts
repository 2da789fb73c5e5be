// The proxy that the environment names for a URL.
import type { Agent } from 'node:http';
import type { Socket } from 'node:net';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { getProxyForUrl } from 'proxy-from-env';
import { TransferFailure, withoutPassword } from './transfer.ts';

/** Left to itself, the agent checks the certificate of a host given by address against `localhost`. */
class TunnelAgent extends HttpsProxyAgent<string> {
  override connect(...[request, options]: Parameters<HttpsProxyAgent<string>['connect']>): Promise<Socket> {
    const check = (_: string, certificate: PeerCertificate): Error | undefined =>
      checkServerIdentity(options.host ?? '', certificate);
    return super.connect(request, Object.assign({ checkServerIdentity: check }, options));
  }
}

export function proxyAgent(url: URL, signal: AbortSignal): Agent | undefined {
  // As for curl, a proxy given without a scheme speaks plain HTTP.
  let proxy = getProxyForUrl(url.href);
  if (!proxy) return undefined;
  if (!Object.values(process.env).includes(proxy)) proxy = proxy.replace(/^https:/, 'http:');
  if (!/^https?:/i.test(proxy) || !URL.canParse(proxy)) {
    throw new TransferFailure(`the proxy ${withoutPassword(proxy)} is not an http or https URL`, false);
  }
  return url.protocol === 'https:'
    ? new TunnelAgent(proxy, { signal })
    : new HttpProxyAgent(proxy, { signal });
}
