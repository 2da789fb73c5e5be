import { Hooks } from '../../phases/hooks.ts';
import { changePackages } from '../../root/transaction/changes.ts';
import { attemptAll } from '../../system/errors.ts';
import type { CommandContext } from '../command.ts';
import { asRoot, needsRoot } from './elevate.ts';
import { changeRoot } from './session.ts';

/** Removes the packages in this order. Returns the exit status. */
export async function removePackages(names: string[], context: CommandContext): Promise<number> {
  const { root, settings } = context;
  if (needsRoot(context)) return asRoot(context, ['remove', ...names]);
  const hooks = new Hooks(root, settings);
  const before = async (): Promise<void> => {
    for (const name of names) await hooks.run('pre-remove', { name, destination: root.entryDirectory(name) });
  };
  await changeRoot(changePackages([], names, hooks.files().length ? before : undefined), context);

  const top = root.directory.replace(/^\/$/, '');
  await attemptAll(names, (name) => hooks.run('post-remove', { name, destination: `${top}/` }));
  await hooks.run('end-remove', { destination: top });
  return 0;
}
