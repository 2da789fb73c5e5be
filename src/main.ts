import { dispatch } from './commands/shared/dispatch.ts';
import { decodeBytes } from './core/bytes.ts';
import { readBytes } from './core/files.ts';
import { interruptStatus } from './core/interrupt.ts';
import { reportError } from './ui/errors.ts';

/** Node replaces the bytes of an argument that are not UTF-8, but the kernel still has them. */
function commandLine(): string[] {
  const args = process.argv.slice(2);
  const raw = args.some((arg) => arg.includes('\ufffd')) && readBytes('/proc/self/cmdline');
  return raw
    ? decodeBytes(raw)
        .split('\0')
        .slice(-args.length - 1, -1)
    : args;
}

// What cpt makes, and what builds make, must not depend on the caller's umask.
process.umask(0o022);
void dispatch(process.argv[1] ?? 'cpt', commandLine())
  .catch(reportError)
  .then((status) => (process.exitCode ||= interruptStatus() ?? status));
