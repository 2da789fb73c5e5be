// Carries the variables that hooks set from one shell to the next.
import { quote } from '../system/processes/quoting.ts';

/** An undefined value is a variable that was unset. */
interface Variable {
  value: string | undefined;
  /** Whether the change reaches the environment of programs. */
  exported: boolean;
}

type Variables = Map<string, Variable>;

/** What hooks have changed in the environment. Undefined is a variable that they unset. */
export type Exports = Record<string, string | undefined>;

/** These belong to one call, or to the shell. */
const NOT_KEPT =
  /^(TYPE|PKG|DEST|CPT_LOCK_HOLDER|PWD|OLDPWD|IFS|OPTIND|LINENO|S?RANDOM|SECONDS|EPOCH(REALTIME|SECONDS)|SHLVL|_|BASH.*|DIRSTACK|FUNCNAME|PIPESTATUS)$/;
const NOT_FOR_BUILDS = /^(CPT_STATE|SOURCE_DATE_EPOCH|\w+_proxy)$/i;

/** Reads what hook.sh lists. */
function parseListing(listing: string): Variables {
  const found = listing.matchAll(/(export )?(\w+)=([^\0]*)\0/g);
  return new Map(Array.from(found, ([, mark, name = '', value]) => [name, { value, exported: !!mark }]));
}

function changesBetween(before: Variables, after: Variables): Variables {
  const changes: Variables = new Map();
  for (const name of new Set([...before.keys(), ...after.keys()])) {
    const [old, now] = [before.get(name), after.get(name)];
    if (NOT_KEPT.test(name) || (old?.value === now?.value && old?.exported === now?.exported)) continue;
    changes.set(name, { value: now?.value, exported: !!(now?.value === undefined ? old : now)?.exported });
  }
  return changes;
}

/**
 * All hooks of a command share their variables, as in CPT 7's one shell. But builds run side by side, so
 * what the hooks of one export is hidden from the others, and each finds its own values again.
 */
export class HookVariables {
  private readonly latest: Variables = new Map();
  private readonly forEveryBuild: Variables = new Map();
  private readonly ofBuild = new Map<string, Variables>();

  private seenBy(build: string | undefined): Variables {
    if (build === undefined) return this.latest;
    return new Map([...this.forEveryBuild, ...(this.ofBuild.get(build) ?? [])]);
  }

  /** The shell code that sets them. */
  script(build: string | undefined): string {
    return Array.from(this.seenBy(build), ([name, { value, exported }]) =>
      value === undefined ? `unset ${name}\n` : `${exported ? 'export ' : ''}${name}=${quote(value)}\n`,
    ).join('');
  }

  /** Takes the listings of a shell before and after its hooks. One that was cut short changes nothing. */
  record(build: string | undefined, before: string, after: string): void {
    if (![before, after].every((listing) => listing.endsWith('\0\0'))) return;
    const own = build === undefined ? undefined : (this.ofBuild.get(build) ?? new Map<string, Variable>());
    if (build !== undefined && own) this.ofBuild.set(build, own);
    for (const [name, variable] of changesBetween(parseListing(before), parseListing(after))) {
      this.latest.set(name, variable);
      own?.set(name, variable);
      if (!own || !variable.exported) this.forEveryBuild.set(name, variable);
    }
  }

  exportsOf(build: string): Exports {
    const exported = [...this.seenBy(build)].filter(
      ([name, variable]) => variable.exported && !NOT_FOR_BUILDS.test(name),
    );
    return Object.fromEntries(exported.map(([name, { value }]) => [name, value]));
  }
}
