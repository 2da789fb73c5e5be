// What identifies the compiler, the binary tools and the C library that builds will use.
import type { Settings } from '../model/settings.ts';
import { callerEnvironment } from '../phases/environment.ts';
import { Root } from '../root/database/root.ts';
import { sha256, sha256File } from '../system/digest.ts';
import { isFile, listDirectory } from '../system/files.ts';

const TOOLS = { CC: 'cc', CXX: 'c++', LD: 'ld', AS: 'as', AR: 'ar', MAKE: 'make' };

export interface Toolchain {
  digest: string;
  hasCompiler: boolean;
}

function cLibraries(system: Root): string[] {
  const directories = ['/lib', '/lib64', '/usr/lib'].flatMap((top) => [
    top,
    ...listDirectory(system.locate(top))
      .filter((name) => name.includes('-linux-'))
      .map((name) => `${top}/${name}`),
  ]);
  return directories.flatMap((directory) =>
    ['libc.so.6', 'libc.so'].map((name) => system.locate(`${directory}/${name}`)),
  );
}

/** By content, so that two machines with the same tools agree. */
export function identifyToolchain(settings: Settings): Toolchain {
  const system = new Root(settings.base ?? '/');
  const environment: Record<string, string> = callerEnvironment(settings);
  const directories = (environment.PATH ?? '').split(':').filter((directory) => directory.startsWith('/'));
  const find = (word: string): string[] =>
    (word.includes('/') ? [word] : directories.map((directory) => `${directory}/${word}`))
      .map((path) => system.locate(path))
      .filter(isFile)
      .slice(0, 1);
  // CC may be `ccache gcc -m32`.
  const tools = Object.entries(TOOLS).map(([variable, name]) =>
    (environment[variable] ?? name).split(/\s+/).filter(Boolean).flatMap(find),
  );
  const files = new Set([...tools.flat(), ...cLibraries(system).filter(isFile)]);
  return {
    digest: sha256(Array.from(files, (file) => sha256File(file)).join()),
    hasCompiler: !!tools[0]?.length,
  };
}
