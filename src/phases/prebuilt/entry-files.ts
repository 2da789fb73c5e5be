// What a prebuilt package's database entry says of it, in the files that a port has.
import fs from 'node:fs';
import type { Layout } from '../../model/layout.ts';
import { isFileSource, type Recipe } from '../../model/recipe.ts';
import type { FetchedSource } from '../../sources/fetch.ts';
import { withoutPassword } from '../../sources/transfer.ts';
import { sha256File } from '../../system/digest.ts';
import { writeFile } from '../../system/files.ts';
import { joinLines } from '../../system/text.ts';

export function writeEntryFiles(
  directory: string,
  recipe: Recipe,
  layout: Layout,
  sources: FetchedSource[],
): void {
  const { summary, homepage, tags } = recipe.about();
  const meta = Object.entries({ description: summary, homepage, tags: tags?.join(', ') });
  const files = {
    meta: meta.flatMap(([key, value]) => (value ? [`${key}: ${value}`] : [])),
    sources: sources.map(({ source }) => withoutPassword(source.text)),
    checksums: sources.flatMap(({ source, path }) =>
      isFileSource(source) ? [`${sha256File(path)}  ${source.fileName}`] : [],
    ),
    message: layout.steps.flatMap((step) => (step.type === 'message' ? [step.text.trimEnd()] : [])),
  };
  fs.mkdirSync(directory);
  for (const [name, lines] of Object.entries(files))
    if (lines.length) writeFile(`${directory}/${name}`, joinLines(lines));
}
