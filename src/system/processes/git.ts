import { type SimpleGit, simpleGit } from 'simple-git';
import { currentSignal } from './interrupt.ts';
import { requireProgram } from './programs.ts';
import type { Account } from './run-tool.ts';

/** simple-git drops git's variables unless they are named. These say how to reach a server. */
const USER_VARIABLES = [
  'GIT_ASKPASS',
  'GIT_CONFIG_GLOBAL',
  'GIT_CONFIG_NOSYSTEM',
  'GIT_CONFIG_SYSTEM',
  'GIT_PROXY_COMMAND',
  'GIT_SSH',
  'GIT_SSH_COMMAND',
  'GIT_SSL_CAINFO',
  'GIT_SSL_CAPATH',
  'GIT_TERMINAL_PROMPT',
];

/** `silenceMs` counts from the last output, so it catches a stall and spares a long clone. */
export function openGit(baseDir: string, silenceMs: number, account?: Account): SimpleGit {
  requireProgram('git', 'work with git repositories');
  const git = simpleGit({
    baseDir,
    abort: currentSignal(),
    allowEnvironment: USER_VARIABLES,
    timeout: { block: silenceMs },
    ...(account && { spawnOptions: { uid: account.uid, gid: account.gid } }),
    // git reports some failures, such as a conflict, only on standard output.
    errors: (error, { exitCode, stdOut, stdErr }) =>
      exitCode === 0 || error instanceof Error ? error : Buffer.concat(stdErr.length ? stdErr : stdOut),
  });
  return account ? git.env(account.environment) : git;
}
