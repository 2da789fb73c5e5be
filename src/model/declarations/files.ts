// The files of plain lines in which a recipe says what a distribution needs. Ports and theory share them.
import type { Line } from '../../system/text.ts';

/** The lines of each file that has any, by its name. Plain data, so it can travel to a worker. */
export type Declarations = Partial<Record<string, Line[]>>;

const NAMES = ['permissions', 'triggers', 'provides', 'conflicts', 'replaces', 'split', 'allow', 'lockfiles'];

export const isDeclarationFile = (name: string): boolean =>
  NAMES.includes(name) || name.startsWith('depends.');
