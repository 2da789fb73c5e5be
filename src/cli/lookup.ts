// Finds a command by a prefix, a synonym, or among the extensions.
import { didYouMean } from '../model/suggest.ts';
import { CptError } from '../system/errors.ts';
import type { CommandListing } from './command.ts';
import { COMMANDS } from './command-list.ts';
import { findExtensions } from './extensions.ts';

/** Returns a command, or the path of an extension. */
export function lookUp(word: string): CommandListing | string {
  const extensions = findExtensions(COMMANDS);
  const own = COMMANDS.filter(({ name }) => word && name.startsWith(word));
  const foreign = [...extensions].filter(([name]) => word && name.startsWith(word));
  // A command that came later takes no prefix that scripts may already use.
  const earlier = [...own.filter(({ isLater }) => !isLater), ...foreign.map(([, path]) => path)];
  const [first, second] = earlier.length ? earlier : own;
  const found =
    extensions.get(word) ??
    own.find(({ classic }) => classic) ??
    (second ? undefined : first) ??
    COMMANDS.find(({ synonyms }) => synonyms?.includes(word));
  if (found) return found;

  const begun = [...own.map(({ name }) => name), ...foreign.map(([name]) => name)];
  const all = [...COMMANDS.map(({ name }) => name), ...extensions.keys()];
  const hint = begun.length
    ? `it may be: ${begun.join(', ')}`
    : (didYouMean(word, all) ?? '`cpt --help` lists them');
  throw new CptError('usage', `${JSON.stringify(word)} is not a command`, { hint });
}
