// Tells a build that the kernel killed for memory from one that failed by itself.
import { readLogEnd } from '../../store/build-log.ts';
import { formatSize } from '../../system/bytes.ts';
import { CptError } from '../../system/errors.ts';
import type { Claim } from './memory-budget.ts';

/** Other jobs of a build go on for a while after one has died. */
const LOG_END_BYTES = 256 * 1024;
/** How shells, make and compilers speak of a child that got SIGKILL. */
const KILLED = /\bkilled\b|SIGKILL|\bsignal:? 9\b|\b(error|status|code):? (137|-9)\b/i;

export class OutOfMemory extends CptError {}

/** The kernel only counts its kills, so the build has to show that one was its own. */
export function asOutOfMemory(error: CptError, spec: string, claim: Claim): OutOfMemory | undefined {
  if (error.code !== 'build' || !error.log || !claim.sawKill()) return undefined;
  if (!KILLED.test(`${readLogEnd(error.log, LOG_END_BYTES)}\n${error.message}`)) return undefined;
  const size = formatSize(claim.peak.bytes);
  return new OutOfMemory('build', `${spec}: killed by the kernel: out of memory, with ${size} seen in use`, {
    ...error,
    hint: `free memory or add swap; ${error.hint}`,
  });
}
