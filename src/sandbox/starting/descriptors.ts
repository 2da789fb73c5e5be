// What a job's process has open. Node keeps only the lowest of the descriptors that cpt's caller left
// open from its children, and one of the others may be a lock, a socket or a way out of the sandbox.
import type { IOType } from 'node:child_process';
import fs from 'node:fs';
import { listDirectory, readBytes } from '../../system/files.ts';
import { FILTER_DESCRIPTOR, JOBSERVER_DESCRIPTOR } from '../job.ts';

export type Descriptor = IOType | number;

const O_CLOEXEC = 0o2000000;
const SPARE_DESCRIPTORS = 8;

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
export function withDescriptors<T>(
  first: Descriptor[],
  { jobserver, filter }: { jobserver?: number; filter?: string },
  start: (table: Descriptor[]) => T,
): T {
  const table: (Descriptor | undefined)[] = [...first];
  const opened: number[] = [];
  const open = (path: string): number => (opened[opened.length] = fs.openSync(path, 'r'));
  try {
    if (jobserver !== undefined) table[JOBSERVER_DESCRIPTOR] = table[JOBSERVER_DESCRIPTOR + 1] = jobserver;
    if (filter) table[FILTER_DESCRIPTOR] = open(filter);
    let nothing: number | undefined;
    for (const descriptor of coverable()) table[descriptor] ??= nothing ??= open('/dev/null');
    return start(Array.from(table, (descriptor) => descriptor ?? 'ignore'));
  } finally {
    for (const descriptor of opened) fs.closeSync(descriptor);
  }
}
