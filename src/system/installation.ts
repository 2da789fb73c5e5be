// Where cpt's own files are.
import fs from 'node:fs';
import { dirname, join } from 'node:path';

/** The bundle runs from dist/ and the source from src/core/, so look upwards. */
function findHome(directory: string): string {
  const found = fs.existsSync(join(directory, 'libexec')) || directory === '/';
  return found ? directory : findHome(dirname(directory));
}

const home = findHome(import.meta.dirname);

export const bundled = (file: string): string => join(home, 'dist', file);
export const PROGRAM: string = bundled('cpt.cjs');
export const BUNDLED_REPOSITORIES: string = join(home, 'repos');

const loaded = new Map<string, string>();

/** Each file is read once, so a run that upgrades cpt goes on with the shell code it began with. */
export function libexec(name: string): string {
  const text = loaded.get(name) ?? fs.readFileSync(join(home, 'libexec', name), 'utf8');
  loaded.set(name, text);
  return text;
}
