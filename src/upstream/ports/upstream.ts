// Following a source port, by the tags of the repository that its sources come from.
import type { Recipe } from '../../model/recipe.ts';
import { withoutPassword } from '../../sources/transfer.ts';
import type { Tools } from '../tools.ts';
import { type Release, type Upstream, upstreamError } from '../upstream.ts';
import { isNewer, newest } from '../versions.ts';
import { bumpPort } from './bump.ts';
import { originOf, tagStyle } from './origin.ts';
import { listTags } from './tags.ts';

export function portUpstream(recipe: Recipe, tools: Tools): Upstream {
  const { name, version: current } = recipe.id;
  const origins = recipe.sources('ignored').flatMap((source) => originOf(source) ?? []);
  // Other sources are patches and bundled libraries, with versions of their own.
  const origin = origins.find((each) => tagStyle(each, current));
  const style = origin && tagStyle(origin, current);
  const untracked = origins.length
    ? `no source is a tag that names ${current}`
    : 'no source is on a forge or in a git repository';

  function release(version: string, actual?: string): Release {
    const expected = style?.tagOf(version);
    const retag =
      expected && actual && expected !== actual && !origin?.isSnapshot ? { expected, actual } : undefined;
    return { version, write: () => bumpPort(recipe, { version, origin, retag }, tools) };
  }

  return {
    name,
    current,
    untracked: style ? undefined : untracked,
    has: (version) => version === current,
    isNewer: (version) => isNewer(version, current),
    async latest() {
      if (!origin || !style) throw upstreamError(untracked);
      const tagged = (await listTags(origin, tools)).flatMap((tag) => {
        const version = style.versionOf(tag);
        return version ? { tag, version } : [];
      });
      const found = newest(tagged, ({ version }) => version);
      if (found) return release(found.version, found.tag);
      const what = origin.attached ? 'release' : 'tag';
      throw upstreamError(`${withoutPassword(origin.repository)} has no stable ${what} like ${origin.tag}`);
    },
    release: (version) => Promise.resolve(release(version)),
  };
}
