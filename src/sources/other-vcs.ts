// Mercurial and Fossil.
import { runTool } from '../system/processes/run-tool.ts';
import type { VersionControl } from './checkout-cache.ts';

const run = (cwd: string, ...command: string[]): Promise<string> => runTool(cwd, command);

export const hg: VersionControl = {
  revision: ({ url, ref = 'tip' }) => run('/', 'hg', 'identify', '--id', `--rev=${ref}`, '--', url),
  async clone({ url, ref = 'tip' }, directory) {
    await run(directory, 'hg', 'clone', `--updaterev=${ref}`, '--', url, '.');
    return run(directory, 'hg', 'identify', '--id');
  },
};

export const fossil: VersionControl = {
  revision: ({ ref = '' }, known) =>
    Promise.resolve(/^[0-9a-f]{8,}$/.test(ref) ? known.find((hash) => hash.startsWith(ref)) : undefined),
  async clone({ url, ref = 'trunk' }, directory) {
    await run(directory, 'fossil', 'clone', '--no-open', url, '.fossil-repository');
    await run(directory, 'fossil', 'open', '--force', '--nested', '--nosync', '.fossil-repository', ref);
    const hash = /^checkout:\s+([0-9a-f]+)/m.exec(await run(directory, 'fossil', 'info'))?.[1];
    if (!hash) throw new Error('fossil did not say what it checked out');
    return hash;
  },
};
