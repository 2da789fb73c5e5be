import type { FileProblem } from '../../model/public-types.ts';
import type { Root } from '../../root/database/root.ts';
import { verifyPackages } from '../../root/database/verify.ts';
import { installedNames } from '../operands/installed.ts';

/** No operand means every package. */
export function verifyInstalled(operands: string[], root: Root): Promise<FileProblem[]> {
  return verifyPackages(
    root,
    operands.length ? installedNames(operands, root) : root.ids().map(({ name }) => name),
  );
}
