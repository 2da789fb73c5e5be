// Mercurial and Fossil.
import { runTool } from '../system/processes/run-tool.ts';
import { setTimes, type VersionControl } from './version-control.ts';

const run = (cwd: string, ...command: string[]): Promise<string> => runTool(cwd, command);

/** Turns off the extensions with which a user has files changed as they are checked out. */
const UNFILTERED = ['eol', 'keyword', 'win32text'].map((name) => `--config=extensions.${name}=!`);

export const hg: VersionControl = {
  revision: ({ url, ref = 'tip' }) => run('/', 'hg', 'identify', '--id', `--rev=${ref}`, '--', url),
  async clone({ url, ref = 'tip' }, directory) {
    await run(directory, 'hg', ...UNFILTERED, 'clone', `--updaterev=${ref}`, '--', url, '.');
    const revision = await run(directory, 'hg', ...UNFILTERED, 'identify', '--id');
    setTimes(
      directory,
      parseInt(await run(directory, 'hg', ...UNFILTERED, 'log', '--rev=.', '--template={date|hgdate}')),
    );
    return revision;
  },
};

export const fossil: VersionControl = {
  revision: ({ ref = '' }, known) =>
    Promise.resolve(/^[0-9a-f]{8,}$/.test(ref) ? known.find((hash) => hash.startsWith(ref)) : undefined),
  async clone({ url, ref = 'trunk' }, directory) {
    await run(directory, 'fossil', 'clone', '--no-open', url, '.fossil-repository');
    await run(directory, 'fossil', 'open', '--force', '--nested', '--nosync', '.fossil-repository', ref);
    const [, hash, date = ''] =
      /^checkout:\s+([0-9a-f]+) *(.*)/m.exec(await run(directory, 'fossil', 'info')) ?? [];
    if (!hash) throw new Error('fossil did not say what it checked out');
    setTimes(directory, Date.parse(date) / 1000);
    return hash;
  },
};
