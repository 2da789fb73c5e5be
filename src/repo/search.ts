import picomatch from 'picomatch';
import { readAbout } from '../formats/about.ts';
import { CptError } from '../system/errors.ts';

export { readAbout };

/** A pattern of the shell: `*`, `?` and `[...]`. */
export function globMatcher(pattern: string): (name: string) => boolean {
  if (!/[*?[]/.test(pattern)) return (name) => name === pattern;
  const escaped = pattern.replace(/\[[^\]]+\]|[(){}|+!@]/g, (text) => (text.length > 1 ? text : `\\${text}`));
  const matches = picomatch(escaped, { nobrace: true, noextglob: true, nonegate: true, posix: true });
  return (name) => matches(name);
}

const CLASSES: Record<string, string> = {
  alpha: 'a-z',
  upper: 'a-z',
  lower: 'a-z',
  digit: '0-9',
  alnum: 'a-z0-9',
  space: '\\s',
};

/** As `grep -i` reads it: a basic regular expression, or with `fixed` plain text. */
export function textMatcher(pattern: string, fixed: boolean): (text: string) => boolean {
  if (fixed) return (text) => text.toLowerCase().includes(pattern.toLowerCase());
  const source = pattern
    .replace(/\[:(\w+):\]/g, (text, name: string) => CLASSES[name] ?? text)
    .replace(/^\*|\\.|[+?|(){}]/g, (text) => {
      if (text.length === 1) return `\\${text}`;
      return /[<>]/.test(text) ? '\\b' : /[+?|(){}]/.test(text) ? text.slice(1) : text;
    });
  try {
    const expression = new RegExp(source, 'i');
    return (text) => expression.test(text);
  } catch {
    throw new CptError('usage', `${JSON.stringify(pattern)} is not a regular expression`, {
      hint: 'use -F for plain text',
    });
  }
}
