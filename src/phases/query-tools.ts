// The `cpt list` that builds and install scripts call.
import fs from 'node:fs';
import { INSTALLED_DIRECTORY } from '../archive/entry.ts';
import type { PackageId } from '../model/recipe.ts';
import { libexec } from '../system/installation.ts';
import { under } from '../system/paths.ts';
import { joinLines } from '../system/text.ts';

/** Fills `directory/bin`. `trees` are the roots whose databases answer, as the job sees them. */
export function writeQueryTools(
  directory: string,
  trees: string[],
  provided: Iterable<string>,
  laidOver: PackageId[] = [],
): void {
  fs.mkdirSync(`${directory}/bin`);
  fs.writeFileSync(`${directory}/bin/cpt`, libexec('bin/cpt'), { mode: 0o755 });
  for (const alias of ['cpt-list', 'kiss']) fs.symlinkSync('cpt', `${directory}/bin/${alias}`);
  fs.writeFileSync(
    `${directory}/databases`,
    joinLines(trees.map((tree) => under(tree, INSTALLED_DIRECTORY))),
  );
  const known = [
    ...laidOver.map(({ name, version, release }) => `${name} ${version} ${release}`),
    ...Array.from(provided, (name) => `${name} host 0`),
  ];
  fs.writeFileSync(`${directory}/known`, joinLines(known));
}
