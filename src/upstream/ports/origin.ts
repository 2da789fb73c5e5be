// The repository and the tag that a port's source comes from.
import { unescape } from 'node:querystring';
import type { Source } from '../../model/recipe.ts';
import { escapeRegExp, SEPARATORS, versionPattern } from '../versions.ts';

export interface Origin {
  source: Source;
  repository: string;
  tag: string;
  /** The file is attached to a release, so a tag alone does not mean that it exists. */
  attached: boolean;
  /** GitLab's URLs give it away on any host. */
  isGitLab: boolean;
  /** cgit names a snapshot after the repository, whatever stands before the number in the tag. */
  isSnapshot: boolean;
}

const EXTENSION = '\\.(?:tar(?:\\.\\w+)?|tgz|zip)';
const OWNER_AND_NAME = '(https?://[^/]+(?:/[^/]+){2,}?)';

/** Each captures the repository and the tag. */
const LAYOUTS: [kind: 'archive' | 'attached' | 'snapshot', pattern: string][] = [
  ['archive', '(https?://.+?)/-/archive/(.+)/[^/]+'],
  ['attached', '(https?://.+?)/-/releases/(.+?)/downloads/.+'],
  ['attached', `${OWNER_AND_NAME}/(?:releases|refs)/download/(.+)/[^/]+`],
  ['archive', `${OWNER_AND_NAME}/archive/refs/tags/([^/]*\\d[^/]*)/[^/]+`],
  ['archive', `${OWNER_AND_NAME}/archive/refs/tags/(.+?)${EXTENSION}`],
  ['archive', `${OWNER_AND_NAME}/archive/([^/]+?)(?:${EXTENSION}|/[^/]+)`],
  ['archive', '(https?://[^/]+/~[^/]+/[^/]+)/refs/([^/]+)/[^/]+'],
  ['snapshot', `(https?://[^/]+/.+)/snapshot/([^/]+?)${EXTENSION}`],
];

export function originOf(source: Source): Origin | undefined {
  const plain = { source, attached: false, isGitLab: false, isSnapshot: false };
  if (source.kind === 'git')
    return { ...plain, repository: source.url, tag: source.ref?.replace(/^refs\/tags\//, '') ?? '' };
  if (source.kind !== 'download') return undefined;
  for (const [kind, pattern] of LAYOUTS) {
    const [, repository, tag] = new RegExp(`^${pattern}$`).exec(source.url) ?? [];
    if (!repository || !tag) continue;
    return {
      source,
      repository,
      tag: unescape(tag),
      attached: kind === 'attached',
      isGitLab: source.url.includes('/-/'),
      isSnapshot: kind === 'snapshot',
    };
  }
  return undefined;
}

/** How a project turns versions into tags or names of files, learnt from one of each. */
export interface TagStyle {
  tagOf(version: string): string;
  /** Undefined for a tag of something else, and for a pre-release. */
  versionOf(tag: string): string | undefined;
}

/** A letter or `p1` marks a patch release. Any other word is taken for a pre-release. */
const STABLE = /^\d+([.-]\d+)*([a-z]|[.-]?p\d+)?$/;

export function tagStyle(
  { tag, isSnapshot }: Pick<Origin, 'tag' | 'isSnapshot'>,
  version: string,
): TagStyle | undefined {
  for (const separator of SEPARATORS) {
    const spell = (text: string): string => text.replaceAll('.', separator);
    const match = versionPattern(spell(version)).exec(tag);
    if (!match) continue;
    const [before, after] = [tag.slice(0, match.index), tag.slice(match.index + match[0].length)];
    const letters = /^[a-z]*/i.exec(version)?.[0] ?? '';
    // Projects take up and drop the v, and a date after the version changes with it.
    const start = `(?:${escapeRegExp(before.replace(/(?<![a-z])v$/, ''))})${isSnapshot ? '?' : ''}v?${letters}`;
    const shape = new RegExp(
      `^${start}(\\d[\\w.-]{0,60}?)${escapeRegExp(after).replace(/\d{4,}/g, '\\d{4,}')}$`,
    );
    return {
      tagOf: (other) => before + spell(other) + after,
      versionOf(other) {
        const number = shape.exec(other)?.[1]?.replaceAll(separator, '.');
        // A stray 20100101 among versions with dots would otherwise be the newest for ever.
        const isAlike = number && (number.includes('.') || !version.includes('.') || number.length < 4);
        return isAlike && STABLE.test(number) ? letters + number : undefined;
      },
    };
  }
  return undefined;
}
