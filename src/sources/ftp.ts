import { unescape } from 'node:querystring';
import { Client, FTPError } from 'basic-ftp';
import { currentSignal } from '../system/processes/interrupt.ts';
import { type Attempt, networkFailure, TransferFailure } from './transfer.ts';

export async function transferFtp(url: URL, { file, timeoutMs }: Attempt): Promise<void> {
  const client = new Client(timeoutMs);
  const close = (): void => client.close();
  const resuming = file.size > 0;
  currentSignal().addEventListener('abort', close);
  try {
    await client.access({
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port) || 21,
      user: unescape(url.username) || 'anonymous',
      password: unescape(url.password) || 'cpt@',
    });
    // The path of an ftp URL starts at the directory that one logs in to.
    const path = unescape(url.pathname.slice(1));
    const size = await client.size(path).catch(() => 0);
    file.total = size || undefined;
    await client.downloadTo(file.appender(), path, file.size);
    if (file.size < size) throw new TransferFailure('the connection was cut off', true);
  } catch (error) {
    if (!(error instanceof FTPError)) throw networkFailure(error);
    // 5xx is final, unless it was only the server's answer to resuming.
    const cannotResume = resuming && error.code >= 500;
    if (cannotResume) file.restart();
    throw new TransferFailure(`FTP ${error.message}`, error.code < 500 || cannotResume);
  } finally {
    currentSignal().removeEventListener('abort', close);
    close();
  }
}
