// The solver's errors.
import type { Dependency, PackageId } from '../model/recipe.ts';
import { formatSpec, type Spec } from '../model/spec.ts';
import { CptError } from '../system/errors.ts';
import type { PlanNode } from './node.ts';

export interface Request {
  spec: Spec;
  by: PlanNode;
  kind?: Dependency['kind'];
}

const ENDS_SHOWN = 20;

function arrows(names: string[]): string {
  const hidden = names.length - 2 * ENDS_SHOWN;
  const shown =
    hidden > 1 ? [...names.slice(0, ENDS_SHOWN), `(${hidden} more)`, ...names.slice(-ENDS_SHOWN)] : names;
  return shown.join(' -> ');
}

function chain({ spec, by }: Request): string {
  const names = [formatSpec(spec)];
  for (let node: PlanNode | undefined = by; node; node = node.askedBy) names.push(node.id.name);
  return arrows(names.reverse());
}

export function unmetRequest(request: Request, cause: CptError): CptError {
  const hint =
    cause.code === 'not-found'
      ? `${cause.hint ?? 'add its repository to CPT_PATH'} (if the host supplies it, add ${request.spec.name} to CPT_PROVIDED)`
      : cause.hint;
  return new CptError(cause.code, cause.message, {
    details: [`needed by: ${chain(request)}`, ...cause.details],
    hint,
  });
}

/** `named` is the package itself if the user asked for it. */
export function conflictingRequests(name: string, requests: Request[], named?: PlanNode): CptError {
  const firstOfEach = new Map<string, Request>();
  for (const request of requests) {
    const text = formatSpec(request.spec);
    if (text !== name && !firstOfEach.has(text)) firstOfEach.set(text, request);
  }
  return new CptError('dependency', `conflicting dependencies on ${name}`, {
    details: [
      ...(named ? [`asked for: ${formatSpec(named.id)}`] : []),
      ...Array.from(firstOfEach.values(), chain),
    ],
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

export function conflictWithInstalled(dependent: string, spec: Spec, { id, askedBy }: PlanNode): CptError {
  return new CptError('dependency', `conflicting dependencies on ${spec.name}`, {
    details: [
      `the installed ${dependent} needs ${formatSpec(spec)}`,
      askedBy ? chain({ spec: id, by: askedBy }) : `asked for: ${formatSpec(id)}`,
    ],
    hint: `upgrade or remove ${dependent} too, or use -f`,
  });
}
