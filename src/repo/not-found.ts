// The error for a spec that nothing matches: what there is instead, and where else to look.
import { formatSpec, type Spec } from '../model/spec.ts';
import { didYouMeanPackage } from '../model/suggest.ts';
import { CptError } from '../system/errors.ts';
import { fullSpec, type Match } from './match.ts';
import { packageNames, type Repository } from './repositories.ts';
import { Universe } from './universe.ts';

const VERSIONS_SHOWN = 12;

function whereToFind(name: string, searched: Repository[]): string | undefined {
  const [repository] = Universe.among(searched)?.offering(name) ?? [];
  if (repository) return `the repository ${repository} has it: run \`cpt repo add ${repository}\``;
  return didYouMeanPackage(name, packageNames(searched));
}

/** `versions` are all that there are of the name. `missing` are the entries of CPT_PATH that do not exist. */
export function packageNotFound(
  spec: Spec,
  versions: Match[],
  searched: Repository[],
  missing: string[],
): CptError {
  const sound = versions.filter(({ candidate }) => !candidate.defect);
  const names = searched.map((repository) => repository.name);
  const details = [
    ...sound.slice(0, VERSIONS_SHOWN).map((match) => `available: ${formatSpec(fullSpec(spec.name, match))}`),
    ...(sound.length > VERSIONS_SHOWN ? [`and ${sound.length - VERSIONS_SHOWN} more`] : []),
    ...(spec.repository && !names.includes(spec.repository)
      ? [`there is no repository ${spec.repository}`]
      : []),
    `searched: ${names.join(', ') || 'nothing'}`,
    ...missing.map((directory) => `CPT_PATH names ${directory}, which is not a directory`),
  ];
  const hint = versions.length ? undefined : whereToFind(spec.name, searched);
  return new CptError('not-found', `package ${formatSpec(spec)} not found`, { details, hint });
}
