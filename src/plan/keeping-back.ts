// An upgrade that does not fit must not stop the others.
import type { Removal } from './constraints.ts';
import { Refusal } from './explain.ts';
import type { Upgrade } from './update.ts';

const isReplacement = ({ installed, recipe }: Upgrade): boolean => installed.name !== recipe.id.name;

export const removalsOf = (upgrades: Upgrade[]): Removal[] =>
  upgrades
    .filter(isReplacement)
    .map(({ installed, recipe }) => ({ name: installed.name, by: recipe.id.name }));

/** A package that is replaced is not upgraded too. */
function inEffect(upgrades: Upgrade[]): Upgrade[] {
  const leaving = new Set(removalsOf(upgrades).map(({ name }) => name));
  return upgrades.filter(({ recipe }) => !leaving.has(recipe.id.name));
}

/** Tries again without each upgrade that is refused, and says why. */
export async function keepingBack<T>(
  upgrades: Upgrade[],
  say: (message: string) => void,
  attempt: (upgrades: Upgrade[]) => Promise<T>,
): Promise<T> {
  for (let left = upgrades; ;) {
    try {
      return await attempt(inEffect(left));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const own = left.filter(({ recipe }) => recipe.id.name === error.target);
      const refused = own.find(isReplacement) ?? own[0];
      if (!refused) throw error;
      left = left.filter((each) => each !== refused);
      const what = isReplacement(refused) ? `is not replaced by ${error.target}` : 'is held back';
      say([`${refused.installed.name} ${what}: ${error.message}`, ...error.details, error.hint].join('\n  '));
    }
  }
}
