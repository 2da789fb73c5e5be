// The file `bootstrap` of the repository `system`: what the host must have, and what each stage builds.
import { parseSize } from '../../model/settings.ts';
import { errorAt } from '../../system/errors.ts';
import { readLines } from '../../system/text.ts';

const STAGES = ['stage1', 'stage2', 'stage3'] as const;
const PLACES = ['work', 'cache', 'root'] as const;

/** By name: how many seconds a build with two jobs takes. */
export type Times = Map<string, number>;

export interface Outline extends Record<(typeof STAGES)[number], Times> {
  hostPrograms: string[];
  /** In bytes. */
  space: Record<(typeof PLACES)[number], number>;
}

export function readOutline(repository: string): Outline {
  const file = `${repository}/bootstrap`;
  const outline: Outline = {
    hostPrograms: [],
    space: { work: 0, cache: 0, root: 0 },
    stage1: new Map(),
    stage2: new Map(),
    stage3: new Map(),
  };
  for (const { words, origin } of readLines(file)) {
    const [keyword, name, amount = '', ...extra] = words;
    const stage = STAGES.find((each) => each === keyword);
    const place = PLACES.find((each) => keyword === 'space' && each === name);
    if (keyword === 'host') outline.hostPrograms.push(...words.slice(1));
    else if (place && !extra.length) outline.space[place] = parseSize(`${origin}: the space`, amount);
    else if (stage && name && /^\d*$/.test(amount) && !extra.length) outline[stage].set(name, Number(amount));
    else
      throw errorAt('invalid-repository', origin, `cannot read ${JSON.stringify(words.join(' '))}`, {
        hint: 'write `host PROGRAM...`, `space work|cache|root SIZE` or `stage1|stage2|stage3 PACKAGE [SECONDS]`',
      });
  }
  const empty = STAGES.find((stage) => outline[stage].size === 0);
  if (empty) throw errorAt('invalid-repository', file, `no line names a package for ${empty}`);
  return outline;
}
