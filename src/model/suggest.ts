import leven from 'leven';

/** A hint that names what `word` may be a misspelling of, if anything is close. */
export function didYouMean(word: string, known: Iterable<string>): string | undefined {
  const allowed = word.length < 4 ? 1 : word.length < 9 ? 2 : 3;
  const near = Array.from(new Set(known), (name) => ({
    name,
    distance: leven(word.toLowerCase(), name.toLowerCase()),
  }))
    .filter(({ name, distance }) => name !== word && distance <= allowed && distance < word.length)
    .sort((a, b) => a.distance - b.distance);
  const best = near.filter(({ distance }) => distance === near[0]?.distance).slice(0, 3);
  return best.length ? `did you mean ${best.map(({ name }) => name).join(' or ')}?` : undefined;
}
