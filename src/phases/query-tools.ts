// The queries that builds and install scripts call.
import fs from 'node:fs';
import { INSTALLED_DIRECTORY } from '../archive/entry.ts';
import type { PackageId } from '../model/recipe.ts';
import { libexec } from '../system/installation.ts';
import { under } from '../system/paths.ts';
import { joinLines } from '../system/text.ts';
import { makeDirectory, makeFile } from '../system/tree.ts';

const ALIASES = [
  'kiss',
  'cpt-list',
  'cpt-search',
  ...['owns', 'manifest', 'depends'].flatMap((query) => [`cpt-${query}`, `kiss-${query}`]),
];

/** Fills `directory/bin`. `trees` are the roots whose databases answer, as the job sees them. */
export function writeQueryTools(
  directory: string,
  trees: string[],
  provided: Iterable<string>,
  laidOver: PackageId[] = [],
): void {
  makeDirectory(`${directory}/bin`);
  makeFile(`${directory}/bin/cpt`, libexec('bin/cpt'), 0o755);
  for (const alias of ALIASES) fs.linkSync(`${directory}/bin/cpt`, `${directory}/bin/${alias}`);
  makeFile(`${directory}/databases`, joinLines(trees.map((tree) => under(tree, INSTALLED_DIRECTORY))));
  const known = [
    ...laidOver.map(({ name, version, release }) => `${name} ${version} ${release}`),
    ...Array.from(provided, (name) => `${name} host 0`),
  ];
  makeFile(`${directory}/known`, joinLines(known));
}
