import { join } from 'node:path';
import type { About } from '../model/recipe.ts';
import { readText } from '../system/text.ts';
import { RecipeDirectory } from './recipe-directory.ts';

/** Each field's key in a port's `meta`, and its file in a theory package's `metadata/`. */
const FIELDS = {
  summary: ['description', 'summary'],
  homepage: ['homepage', 'homepage'],
  license: ['license', 'licenses'],
  maintainer: ['maintainer', 'maintainer'],
} as const;

/** Reads a recipe's directory, or a database entry, which is a copy of one. */
export function readAbout(path: string): About {
  const meta = readText(new RecipeDirectory(path).file('meta'), 'prose') ?? '';
  const inMeta = (key: string): string | undefined =>
    new RegExp(`^[ \\t]*${key}[ \\t]*:(.*)$`, 'im').exec(meta)?.[1];
  const metadata = new RecipeDirectory(join(path, 'metadata'));

  const about: About = {};
  for (const [field, [key, file]] of Object.entries(FIELDS)) {
    const value = (inMeta(key) ?? readText(metadata.file(file), 'prose'))?.trim().replace(/\s*\n\s*/g, ' ');
    if (value) about[field as keyof typeof FIELDS] = value;
  }
  const tags = inMeta('tags')?.split(',');
  if (tags) about.tags = tags.map((tag) => tag.trim());
  return about;
}
