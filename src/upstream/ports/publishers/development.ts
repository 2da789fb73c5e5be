// Pre-releases that only their numbers give away.

/** Projects whose odd minor numbers lead up to the next release. */
const ODD_IS_UNSTABLE =
  /^(download\.gnome\.org\/sources\/(?!libx(ml2|slt)\/)|(gstreamer|dbus)\.freedesktop\.org\/|(www\.)?(cairographics|webkitgtk|wpewebkit)\.org\/)|\/src\/5\.0\/perl-/;
/** From here on GNOME writes `alpha` and `beta`. */
const FIRST_WORDED_MAJOR = 40;

const numbersOf = (version: string): number[] => version.split('.').map((part) => parseInt(part));

function isOddSeries(version: string): boolean {
  const [major = 0, minor = 0] = numbersOf(version);
  return major < FIRST_WORDED_MAJOR && minor % 2 === 1;
}

/** GNU's 4.3.90 and X.Org's 1.20.99.901 come before 4.4 and 1.21; a series that has counted up to 90 does not leap. */
function leaps(version: string, others: string[]): boolean {
  const numbers = numbersOf(version);
  return numbers.some((number, index) => {
    if (index < 2 || !/^9\d\d?$/.test(String(number))) return false;
    const [from, to] = number < 100 ? [70, 90] : [700, 900];
    const leadsUp = (other: number[]): boolean =>
      numbers.slice(0, index).every((each, i) => each === other[i]) &&
      (other[index] ?? 0) >= from &&
      (other[index] ?? 0) < to;
    return !others.map(numbersOf).some(leadsUp);
  });
}

/** `listed` are the versions beside it. A port that is on such a release goes on following them. */
export function isDevelopment(version: string, listed: string[], current: string, source: URL): boolean {
  const isOdd = ODD_IS_UNSTABLE.test(source.host + source.pathname) && isOddSeries(version);
  return (isOdd && !isOddSeries(current)) || (leaps(version, listed) && !leaps(current, listed));
}
