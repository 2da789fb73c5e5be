// The solver's errors.
import { type Dependency, fullVersion, type PackageId } from '../model/recipe.ts';
import { type Conflict, describeConflict, type Related } from '../model/relations.ts';
import { formatSpec, isBare, satisfies, type Spec } from '../model/spec.ts';
import { CptError, type ErrorCode, type ErrorExtras } from '../system/errors.ts';
import type { PlanNode } from './node.ts';

export interface Request {
  spec: Spec;
  by: PlanNode;
  kind: Dependency['kind'];
  /** What the package is to provide, if it is not wanted for itself. */
  standsFor?: Spec;
}

/** Nothing is broken, but the packages do not fit together. `update` goes on without the target. */
export class Refusal extends CptError {
  /** The package that was asked for, and has led to this. */
  readonly target: string;

  constructor(culprit: PlanNode, message: string, extras: ErrorExtras, code: ErrorCode = 'dependency') {
    super(code, message, extras);
    let top = culprit;
    while (top.askedBy) top = top.askedBy;
    this.target = top.id.name;
  }
}

const ENDS_SHOWN = 20;

function arrows(names: string[]): string {
  const hidden = names.length - 2 * ENDS_SHOWN;
  const shown =
    hidden > 1 ? [...names.slice(0, ENDS_SHOWN), `(${hidden} more)`, ...names.slice(-ENDS_SHOWN)] : names;
  return shown.join(' -> ');
}

function chain({ spec, by }: Pick<Request, 'spec' | 'by'>): string {
  const names = [formatSpec(spec)];
  for (let node: PlanNode | undefined = by; node; node = node.askedBy) names.push(node.id.name);
  return arrows(names.reverse());
}

/** Who wants the package, and as what. */
function origin({ id, askedBy, askedFor }: PlanNode): string {
  if (!askedBy) return `asked for: ${formatSpec(id)}`;
  return askedFor && (askedFor.bounds ?? askedFor.name !== id.name)
    ? `${chain({ spec: askedFor, by: askedBy })} (${formatSpec(id)})`
    : chain({ spec: id, by: askedBy });
}

/** The first request for each version, range or repository. */
function narrowing(requests: Request[]): Request[] {
  const narrow = requests.filter(({ spec }) => !isBare(spec));
  return narrow.filter(
    ({ spec }, index) => narrow.findIndex((other) => formatSpec(other.spec) === formatSpec(spec)) === index,
  );
}

/** `all` are the requests for its name. */
export function unmetRequest(request: Request, cause: CptError, all: Request[] = []): CptError {
  const { name } = request.spec;
  const ranged = all.findLast(({ spec }) => spec.bounds);
  if (ranged && cause.code === 'not-found') {
    const details = [...narrowing(all).map((each) => `needed by: ${chain(each)}`), ...cause.details];
    const hint = `add a repository that has such a version of ${name}, or widen the range`;
    return new Refusal(ranged.by, cause.message, { details, hint }, cause.code);
  }
  const hint =
    cause.code === 'not-found'
      ? `${cause.hint ?? 'add its repository to CPT_PATH'} (if the host supplies it, add ${name} to CPT_PROVIDED)`
      : cause.hint;
  return new CptError(cause.code, cause.message, {
    details: [`needed by: ${chain(request)}`, ...cause.details],
    hint,
  });
}

export function lostProvider({ name }: Spec, provider: string, chosen: PackageId | undefined): CptError {
  const problem = chosen ? `${formatSpec(chosen)} does not provide it` : `no repository has ${provider}`;
  return new CptError('dependency', `${provider} cannot stand in for ${name}: ${problem}`);
}

/** `node` is what was chosen for the name, and `installed` the version that the root has. */
export function conflictingRequests(requests: Request[], node: PlanNode, installed?: PackageId): CptError {
  const { name } = node.id;
  const unmet = requests.filter(({ spec }) => !satisfies(node.id, spec));
  const mayStay = !node.askedBy && installed && requests.every(({ spec }) => satisfies(installed, spec));
  return new Refusal(mayStay ? node : (unmet[0]?.by ?? node), `conflicting dependencies on ${name}`, {
    details: [...(node.askedBy ? [] : [origin(node)]), ...narrowing(requests).map(chain)],
    hint: `a root holds one ${name}; make these agree`,
  });
}

export function cycle(path: { id: PackageId }[]): CptError {
  const names = path.map(({ id }) => id.name);
  const members = [...new Set(names)].slice(0, ENDS_SHOWN);
  return new CptError('dependency', `dependency cycle: ${arrows(names)}`, {
    hint: `install ${members.length > 1 ? 'one of ' : ''}${members.join(', ')} from an archive first, name it in CPT_PROVIDED if the host supplies it, or drop one of these dependencies`,
  });
}

export function conflictWithInstalled(dependent: string, spec: Spec, node: PlanNode): CptError {
  const lapse = node.id.name === spec.name ? '' : `, which the new ${node.id.name} no longer provides`;
  return new Refusal(node, `conflicting dependencies on ${spec.name}`, {
    details: [`the installed ${dependent} needs ${formatSpec(spec)}${lapse}`, origin(node)],
    hint: `upgrade or remove ${dependent} too, or use -f`,
  });
}

export function lackAfterRemoval(dependent: string, spec: Spec, node: PlanNode): CptError {
  const { name } = node.id;
  return new Refusal(node, `${dependent} needs ${formatSpec(spec)}, which ${name} does not provide`, {
    details: [origin(node)],
    hint: isBare(spec)
      ? `add ${spec.name} to the \`provides\` of ${name}, or do without ${dependent}`
      : `a provider meets only the name alone; widen that dependency, or do without ${dependent}`,
  });
}

/** `node` would change its version, or take its place. */
export function heldPackage(held: PackageId, node: PlanNode): CptError {
  return new Refusal(node, `${held.name} is held at ${fullVersion(held)}`, {
    details: [origin(node)],
    hint: `run \`cpt unhold ${held.name}\`, or use -f`,
  });
}

/** A member with no node is installed. */
export function conflictingPackages(conflict: Conflict<Related & { node?: PlanNode }>): CptError {
  const { by, spec, other } = conflict;
  const members = [by, other];
  const old = members.find(({ node }) => !node)?.id.name;
  const nodes = members.flatMap(({ node }) => node ?? []);
  const culprit = nodes[0] as PlanNode;
  const another = isBare(spec) ? '' : `take another version of ${other.id.name}, or `;
  return new Refusal(
    culprit,
    describeConflict(conflict),
    {
      details: [...(old ? [`installed: ${old}`] : []), ...nodes.map(origin)],
      hint:
        another +
        (old
          ? `\`cpt i --replace ${culprit.id.name}\` removes ${old} in the same transaction`
          : `a root holds only one of ${by.id.name} and ${other.id.name}; do without one`),
    },
    'conflict',
  );
}
