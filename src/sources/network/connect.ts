// Opens a TCP connection to whichever of a host's addresses answers first.
import dns, { type LookupAddress } from 'node:dns';
import net from 'node:net';
import { promisify } from 'node:util';

/** How long an address has to itself, before the next is tried as well. */
const HEAD_START_MS = 250;

export const bareHost = (url: URL): string => url.hostname.replace(/^\[|\]$/g, '');

export async function addressesOf(host: string): Promise<LookupAddress[]> {
  if (net.isIP(host)) return [{ address: host, family: net.isIP(host) }];
  return promisify(dns.lookup)(host, { all: true });
}

/** The families take turns, since one of them is often broken as a whole. */
function inTurns(addresses: LookupAddress[]): string[] {
  const placeOf = (each: LookupAddress): number =>
    addresses.filter(({ family }) => family === each.family).indexOf(each);
  return addresses.toSorted((a, b) => placeOf(a) - placeOf(b)).map(({ address }) => address);
}

/** Node's own way gives an address up when it starts on the next, and so fails on a slow link. */
export async function connect(host: string, port: number, signal: AbortSignal): Promise<net.Socket> {
  const waiting = inTurns(await addressesOf(host));
  const trying = new Set<net.Socket>();
  let timer: NodeJS.Timeout | undefined;
  signal.throwIfAborted();
  try {
    return await new Promise((resolve, reject) => {
      const tryNext = (): void => {
        clearTimeout(timer);
        const address = waiting.shift();
        if (!address) return;
        const socket = net.connect({ host: address, port });
        trying.add(socket);
        socket.once('connect', () => {
          trying.delete(socket);
          resolve(socket);
        });
        socket.on('error', (error) => {
          if (!trying.delete(socket)) return;
          tryNext();
          if (!trying.size) reject(error);
        });
        timer = setTimeout(tryNext, HEAD_START_MS);
      };
      signal.addEventListener('abort', () => reject(signal.reason as Error), { once: true });
      tryNext();
    });
  } finally {
    clearTimeout(timer);
    for (const socket of trying) socket.destroy();
    trying.clear();
  }
}
