// The system that builds run over: `--base`, a root that can build for itself, or the host.
import type { Settings } from '../model/settings.ts';
import { callerEnvironment } from '../phases/environment.ts';
import { cLibraryOf } from '../root/c-library.ts';
import type { Context } from '../root/context.ts';
import { Root } from '../root/database/root.ts';
import { usingCache } from '../store/cache-users.ts';
import { isFile } from '../system/files.ts';
import { hasCompiler } from './toolchain.ts';

/** Over the host, such a root's headers and libraries would mix with the host's. */
export function chooseBase({ root, settings }: Context): void {
  if (settings.base || !settings.sandbox || root.directory === '/' || !cLibraryOf(root)) return;
  if (isFile(root.locate('/bin/sh')) && hasCompiler(root, callerEnvironment(settings)))
    settings.base = root.directory;
}

export const cLibraryOfBuilds = ({ base }: Settings): string | undefined => cLibraryOf(new Root(base ?? '/'));

export function warnOfOtherCLibrary({ root, settings, emit }: Context): void {
  const [ofRoot, ofBuilds] = [cLibraryOf(root), cLibraryOfBuilds(settings)];
  if (!ofRoot || !ofBuilds || ofRoot === ofBuilds) return;
  emit({
    type: 'warning',
    message: `the root has ${ofRoot}, but builds use the ${ofBuilds} of ${settings.base ?? 'the host'}, and may not run there; install a compiler and a shell in the root, or give --base a ${ofRoot} system`,
  });
}

/** For an operation that may build, from before it plans to its end. */
export function withBuilds<T>(context: Context, work: () => Promise<T>): Promise<T> {
  chooseBase(context);
  return usingCache(context.settings, work);
}
