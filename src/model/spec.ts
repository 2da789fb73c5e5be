import { CptError } from '../system/errors.ts';

/** A request for a package: `name#version::repository`, of which only the name is required. */
export interface Spec {
  name: string;
  version?: string;
  repository?: string;
  /** From `name@RANGE`, which only a command's operand may have. Each format gives it its meaning. */
  range?: string;
}

// Ports have names and versions that theory's grammar lacks, so these shut out only what would
// make a spec, a path or an alternative's file name ambiguous.
const NAME = /^(?![.-])[^\s\p{Cc}/#:@>]+$/u;
const VERSION = /^(?!.*::)[^\s\p{Cc}/#]+$/u;

const THEORY_NAME = /^[A-Za-z][A-Za-z0-9_+-]*$/;
const THEORY_VERSION = /^[a-z0-9._-]+$/;
const THEORY_REPOSITORY = /^[A-Za-z0-9][A-Za-z0-9_-]*$/;

export const isPackageName = (text: string): boolean => NAME.test(text);
export const isVersion = (text: string): boolean => VERSION.test(text);
export const isTheoryName = (text: string): boolean => THEORY_NAME.test(text);
export const isTheoryVersion = (text: string): boolean => THEORY_VERSION.test(text);
export const isTheoryRepositoryName = (text: string): boolean => THEORY_REPOSITORY.test(text);

export function tryParseSpec(text: string): Spec | undefined {
  if (isPackageName(text)) return { name: text, version: undefined, repository: undefined };
  const [, name = '', version, repository] = /^([^#:]*)(?:#(.*?))?(?:::(.*))?$/s.exec(text) ?? [];
  if (!isPackageName(name)) return undefined;
  if (version !== undefined && !isVersion(version)) return undefined;
  if (repository !== undefined && !isPackageName(repository)) return undefined;
  return { name, version, repository };
}

function tryParseRanged(text: string): Spec | undefined {
  const [, name, written = '', repository = ''] = /^([^#:@]*)@(.*?)(::.*)?$/s.exec(text) ?? [];
  const range = written.trim().replace(/\s*([,<>=^~])\s*/g, '$1');
  const spec = name && isVersion(range) ? tryParseSpec(name + repository) : undefined;
  return spec && { ...spec, range };
}

export function parseSpec(text: string): Spec {
  const spec = tryParseSpec(text) ?? tryParseRanged(text);
  if (spec) return spec;
  throw new CptError('usage', `${JSON.stringify(text)} is not a package spec`, {
    hint: 'write NAME, NAME#VERSION, NAME@RANGE, NAME::REPOSITORY or NAME#VERSION::REPOSITORY',
  });
}

export function formatSpec({ name, version, range, repository }: Spec): string {
  return name + (version ? `#${version}` : range ? `@${range}` : '') + (repository ? `::${repository}` : '');
}

/** An archive that CPT 7 built has no recorded repository, and passes for any. */
export function satisfies(id: Spec, spec: Spec): boolean {
  return (
    id.name === spec.name &&
    (!spec.version || id.version === spec.version) &&
    (!spec.repository || !id.repository || id.repository === spec.repository)
  );
}
