/** Words that mark a release before the version they follow, earliest first. */
const PRERELEASES = ['dev', 'alpha', 'beta', 'pre', 'rc'];

const Rank = { prerelease: 0, end: 1, revision: 2, word: 3, number: 4 } as const;
type Token = readonly [rank: number, value: bigint | string];

const END: Token = [Rank.end, ''];

function tokenize(version: string): Token[] {
  const parts = version.toLowerCase().matchAll(/(\d+)|([a-z]+)(?=(\d?))/g);
  return Array.from(parts, ([, digits, letters = '', digitFollows]): Token => {
    if (digits) return [Rank.number, BigInt(digits)];
    // 1.0a1 is an alpha, but 1.0a is a patch release.
    const word = (digitFollows && letters === 'a' && 'alpha') || (digitFollows && letters === 'b' && 'beta');
    const prerelease = PRERELEASES.indexOf(word || letters);
    if (prerelease >= 0) return [Rank.prerelease, BigInt(prerelease)];
    return letters === 'r' && digitFollows ? [Rank.revision, ''] : [Rank.word, letters];
  });
}

const compare = <T>(a: T, b: T): number => (a < b ? -1 : a > b ? 1 : 0);

/** A total order, oldest first: 1.0rc1, 1.0, 1.0-r1, 1.0a, 1.0.1, 1.9, 1.10. */
export function compareVersions(a: string, b: string): number {
  const left = tokenize(a);
  const right = tokenize(b);
  for (let i = 0; i < Math.max(left.length, right.length); i++) {
    const [leftRank, leftValue] = left[i] ?? END;
    const [rightRank, rightValue] = right[i] ?? END;
    const order = compare(leftRank, rightRank) || compare(leftValue, rightValue);
    if (order) return order;
  }
  return compare(a, b);
}
