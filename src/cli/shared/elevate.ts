// An ordinary user plans and builds as themselves; only the change of the root is done as root.
import { basename, dirname } from 'node:path';
import { isWritable } from '../../root/transaction/transaction.ts';
import { CptError } from '../../system/errors.ts';
import { PROGRAM } from '../../system/installation.ts';
import { handOver } from '../../system/processes/handover.ts';
import { findProgram } from '../../system/processes/programs.ts';
import { quote } from '../../system/processes/quoting.ts';
import type { CommandContext } from '../command.ts';

/** Stops a `su` that gives no rights from being called again and again. */
const MARKER = 'CPT_ELEVATED';

export const needsRoot = ({ root, settings }: CommandContext): boolean =>
  !settings.dryRun && !isWritable(root);

export function findSu({ settings, root }: CommandContext): string {
  const su = (settings.su ? [settings.su] : ['ssu', 'doas', 'sudo', 'su']).map(findProgram).find(Boolean);
  if (su && !process.env[MARKER]) return su;
  throw new CptError('system', `you may not change the root ${root.directory}`, {
    details: su
      ? []
      : [
          settings.su
            ? `CPT_SU names ${settings.su}, which is not on PATH`
            : 'none of ssu, doas, sudo and su is on PATH',
        ],
    hint: 'run this as its owner, set CPT_SU, or choose another root with --root',
  });
}

/** Runs `cpt ARGS` as root, with this run's settings. Returns its status. */
export function asRoot(context: CommandContext, args: string[]): number {
  const { settings, root, emit } = context;
  const su = findSu(context);
  const variables = {
    ...Object.fromEntries(
      Object.entries(process.env).filter(([name]) => /^(CPT_.*|NO_COLOR|(https?|all|no)_proxy)$/.test(name)),
    ),
    CPT_ROOT: root.directory,
    CPT_PATH: settings.repositoryPath.join(':'),
    CPT_CACHE: dirname(settings.cache),
    CPT_HOOK: settings.hook ?? '',
    // Root must leave nothing of its own in the user's directories.
    CPT_TMPDIR: '',
    CPT_PID: '',
    CPT_FORCE: settings.force ? '1' : '',
    CPT_PROMPT: settings.prompt ? '' : '0',
    CPT_SANDBOX: settings.sandbox ? '' : '0',
    CPT_VERBOSE: settings.verbose ? '1' : '',
    CPT_COLOR: settings.color,
    [MARKER]: '1',
  };
  const command = [
    'env',
    ...Object.entries(variables).map(([name, value]) => `${name}=${value}`),
    process.execPath,
    PROGRAM,
    ...args,
  ];
  emit({ type: 'notice', message: `using ${basename(su)} to become root` });
  return handOver(
    basename(su) === 'su'
      ? [su, '-c', command.map(quote).join(' '), 'root']
      : [su, '-u', 'root', '--', ...command],
  );
}

/** Does the work here if the root is ours to change, and otherwise calls the same command as root. */
export async function asRootIfNeeded(context: CommandContext, work: () => Promise<unknown>): Promise<number> {
  if (needsRoot(context)) return asRoot(context, context.call);
  await work();
  return 0;
}
