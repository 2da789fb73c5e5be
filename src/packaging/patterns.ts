// The patterns of `split` and `allow`.
import picomatch from 'picomatch';
import { ancestorsOf } from '../system/paths.ts';

/** As the shell reads a pattern, and `**` too. One that matches a directory takes all that is in it. */
export function matcherOf(patterns: string[]): (path: string) => boolean {
  const globs = patterns.map((pattern) =>
    pattern.replace(/\/$/, '').replace(/\[[^\]]+\]|[()|+!@"]/g, (text) => (text[1] ? text : `\\${text}`)),
  );
  const matches = picomatch(globs, { dot: true, noextglob: true, nonegate: true, posix: true });
  return (path) => [path, ...(path.startsWith('/') ? ancestorsOf(path) : [])].some((each) => matches(each));
}
