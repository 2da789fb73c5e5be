// What a job's process has open. Node keeps only the lowest of the descriptors that cpt's caller left
// open from its children, and one of the others may be a lock, a socket or a way out of the sandbox.
import type { IOType } from 'node:child_process';
import fs from 'node:fs';
import { listDirectory, readBytes } from '../../system/files.ts';
import { JOBSERVER_DESCRIPTOR } from '../job.ts';

export type Descriptor = IOType | number;

const O_CLOEXEC = 0o2000000;
const SPARE_DESCRIPTORS = 8;

let inherited: number[] | undefined;
let nothing: number | undefined;

function survivesExec(descriptor: number): boolean {
  const flags = /^flags:\s*(\d+)/m.exec(String(readBytes(`/proc/self/fdinfo/${descriptor}`)))?.[1];
  return flags !== undefined && !(parseInt(flags, 8) & O_CLOEXEC);
}

/** To fill a child's descriptor, Node needs a spare one above the highest, so the very last cannot be covered. */
function coverable(): number[] {
  const limit = Number(
    /^Max open files\s+(\d+)/m.exec(String(readBytes('/proc/self/limits')))?.[1] ?? Infinity,
  );
  const open = listDirectory('/proc/self/fd').map(Number).filter(survivesExec);
  return open.filter((descriptor) => descriptor + open.length + SPARE_DESCRIPTORS < limit);
}

/** `first` are descriptors 0, 1 and so on. Node cannot close one for a child, so the caller's become /dev/null. */
export function descriptorTable(first: Descriptor[], jobserver?: number): Descriptor[] {
  const table: (Descriptor | undefined)[] = [...first];
  if (jobserver !== undefined) table[JOBSERVER_DESCRIPTOR] = table[JOBSERVER_DESCRIPTOR + 1] = jobserver;
  inherited ??= coverable();
  for (const descriptor of inherited) table[descriptor] ??= nothing ??= fs.openSync('/dev/null', 'r');
  return Array.from(table, (descriptor) => descriptor ?? 'ignore');
}
