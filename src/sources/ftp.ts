import { unescape } from 'node:querystring';
import { Client, FTPError, type FTPResponse } from 'basic-ftp';
import { currentSignal } from '../system/processes/interrupt.ts';
import { bareHost, connect } from './network/connect.ts';
import { findLogin } from './network/netrc.ts';
import { type Attempt, networkFailure, TransferFailure } from './transfer.ts';

/** Connects as HTTP does, to the address that answers first. */
class PatientClient extends Client {
  override async connect(host = '', port = 21): Promise<FTPResponse> {
    const signal = AbortSignal.any([currentSignal(), AbortSignal.timeout(this.ftp.timeout)]);
    this.ftp.socket = await connect(host, port, signal);
    return this.ftp.handle(undefined, (greeting, task) => {
      if (greeting instanceof Error) task.reject(greeting);
      else if (greeting.code >= 200) task.resolve(greeting);
    }) as Promise<FTPResponse>;
  }
}

export async function transferFtp(url: URL, { file, timeoutMs }: Attempt): Promise<void> {
  const client = new PatientClient(timeoutMs);
  const close = (): void => client.close();
  const resuming = file.size > 0;
  currentSignal().addEventListener('abort', close);
  try {
    const stored = url.password ? undefined : findLogin(bareHost(url), unescape(url.username));
    // FTP has no secrecy, so a server gets only an entry of its own.
    const login = stored?.machine ? stored : undefined;
    await client.access({
      host: bareHost(url),
      port: Number(url.port) || 21,
      user: unescape(url.username) || login?.login || 'anonymous',
      password: unescape(url.password) || login?.password || 'cpt@',
    });
    // The path of an ftp URL starts at the directory that one logs in to.
    const path = unescape(url.pathname.slice(1).replace(/;type=[ai]$/i, ''));
    const size = await client.size(path).catch(() => 0);
    file.expect(size);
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
