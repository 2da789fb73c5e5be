import { basename } from 'node:path';
import { formatSpec, parseSpec, satisfies } from '../../model/spec.ts';
import type { Root } from '../../root/database/root.ts';
import { CptError } from '../../system/errors.ts';

/** A theory package's directory is NAME#VERSION. */
export function currentName(): string {
  return basename(process.cwd()).replace(/#.*/s, '');
}

/** The names of the installed packages that the specs mean. */
export function installedNames(operands: string[], root: Root): string[] {
  const names = operands.map(parseSpec).map((spec) => {
    const { id } = root.requireEntry(spec.name);
    if (satisfies(id, spec)) return id.name;
    throw new CptError('not-found', `${formatSpec(spec)} is not installed`, {
      details: [`installed: ${formatSpec(id)}`],
    });
  });
  return [...new Set(names)];
}

/** No operand means the package of the current directory. */
export function installedOrCurrent(operands: string[], root: Root): string[] {
  return installedNames(operands.length ? operands : [currentName()], root);
}
