// Where cpt's own files are.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The bundle runs from dist/ and the source from src/core/, so look upwards. */
function findHome(directory: string): string {
  const found = fs.existsSync(join(directory, 'libexec')) || directory === '/';
  return found ? directory : findHome(dirname(directory));
}

const home = findHome(dirname(fileURLToPath(import.meta.url)));

export const PROGRAM: string = join(home, 'dist', 'cpt.cjs');
export const BUNDLED_REPOSITORIES: string = join(home, 'repos');

const loaded = new Map<string, string>();

/** Each file is read once, so a run that upgrades cpt goes on with the shell code it began with. */
export function libexec(name: string): string {
  const text = loaded.get(name) ?? fs.readFileSync(join(home, 'libexec', name), 'utf8');
  loaded.set(name, text);
  return text;
}
