// What can be wrong with a database, short of reading every file as `verify` does.
import { formatSpec, satisfies } from '../../model/spec.ts';
import { unfinishedWork } from '../history/unfinished.ts';
import type { Root } from './root.ts';

export function* databaseProblems(
  root: Root,
  provided: ReadonlySet<string>,
): Generator<{ problem: string; remedy: string }> {
  if (unfinishedWork(root)) yield { problem: 'a transaction is unfinished', remedy: 'run `cpt recover`' };
  const owners = new Map<string, string>();
  for (const name of root.names()) {
    const entry = root.entry(name);
    const reinstall = `run \`cpt i -f ${name}\`, or remove ${root.entryDirectory(name)}`;
    if (!entry?.id.release) yield { problem: `the entry of ${name} has no valid version`, remedy: reinstall };
    if (!root.readEntryFile(name, 'manifest'))
      yield { problem: `the entry of ${name} has no manifest`, remedy: reinstall };
    for (const spec of entry?.requires ?? []) {
      const found = root.entry(spec.name);
      if (provided.has(spec.name) || (found && satisfies(found.id, spec))) continue;
      yield {
        problem: `${name} needs ${formatSpec(spec)}, which is not installed`,
        remedy: `run \`cpt i ${formatSpec(spec)}\``,
      };
    }
    for (const line of root.manifest(name)) {
      const other = owners.get(line);
      if (other) yield { problem: `both ${other} and ${name} own ${line}`, remedy: `run \`cpt i ${name}\`` };
      if (!line.endsWith('/')) owners.set(line, name);
    }
  }
}
