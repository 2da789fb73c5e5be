// Tells code that this system runs from ELF files that are only data to it: firmware, bytecode, symbols.
import { type Elf, ET_DYN, ET_EXEC, type Loadable, PT_DYNAMIC, readElf } from '../../system/elf.ts';

/** By Node's name for the processor: its ELF machine, and that of the 32-bit programs which it also runs. */
const MACHINES: Record<string, [number, number?]> = {
  arm: [40],
  arm64: [183, 40],
  ia32: [3],
  loong64: [258],
  mips: [8],
  mipsel: [8],
  ppc: [20],
  ppc64: [21, 20],
  riscv64: [243],
  s390: [22],
  s390x: [22],
  x64: [62, 3],
};
const [SYSTEM_V, LINUX] = [0, 3];
const DATA_DIRECTORY = /(^|\/)lib(32|64)?\/(debug|firmware)\//;

/** Gives the target of the root's own programs, which may be for another machine than the one that builds. */
export type RootTarget = () => string | undefined;

export const holdsOnlyData = (path: string): boolean => DATA_DIRECTORY.test(path);

export function isNative(elf: Elf, rootTarget: RootTarget): boolean {
  if (elf.system !== SYSTEM_V && elf.system !== LINUX) return false;
  const [own, twin] = MACHINES[process.arch] ?? [];
  if (elf.machine === own) return true;
  // A static program for the lesser machine is as likely a boot loader or a controller's firmware.
  const isStatic = (): boolean => elf.type === ET_EXEC && !elf.segments().some((s) => s.type === PT_DYNAMIC);
  return (elf.machine === twin && !isStatic()) || elf.target === rootTarget();
}

/** Symbols that were split from a program keep its headers, but none of its code. */
export function isSplitSymbols(elf: Elf): boolean {
  try {
    const code = elf.sections().filter(({ executable }) => executable);
    return code.length > 0 && code.every(({ stored }) => !stored);
  } catch (error) {
    // The loader does not read sections, so a program runs whatever their table holds.
    if (error instanceof RangeError) return false;
    throw error;
  }
}

/** Undefined unless `file`, to be installed at `path`, is a program or shared library of this system. */
export function readNative(path: string, file: string, rootTarget: RootTarget): Loadable | undefined {
  if (holdsOnlyData(path)) return undefined;
  return readElf(file, (elf) =>
    [ET_EXEC, ET_DYN].includes(elf.type) && isNative(elf, rootTarget) && !isSplitSymbols(elf)
      ? elf.loadable()
      : undefined,
  );
}
