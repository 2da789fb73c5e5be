// Fetches what `git describe` needs.
import type { Repository } from './repository.ts';

const FIRST_DEPTH = 64;
/** Keeps a command line within the kernel's limit. */
const TAGS_AT_ONCE = 2000;

/** A script runs it, or a build system does on the project's behalf. */
const DESCRIBES = String.raw`(git|GIT)[A-Za-z_]*[]"')}, ]+(-[^;|&]* )?["']?describe|vcs_tag *\(|setuptools.scm`;

export async function describesItself(repository: Repository): Promise<boolean> {
  // What a project's documents and CI do is no part of its build.
  const others = [':!.*', ':!*.md', ':!*.rst', ':!*.adoc'];
  return !!(await repository.ask('grep', '-I', '-l', '-E', '-e', DESCRIBES, '--', ...others));
}

/** The commit of each of the server's tags. */
function tagsIn(refs: Map<string, string>): [name: string, commit: string][] {
  const names = [...refs.keys()].filter((name) => name.startsWith('refs/tags/') && !name.endsWith('^{}'));
  return names.map((name) => [name, refs.get(`${name}^{}`) ?? refs.get(name) ?? '']);
}

/** Fetches the tags of the commits that are here. */
export async function fetchTags(repository: Repository, refs: Map<string, string>): Promise<void> {
  const tags = tagsIn(refs);
  const commits = new Set(tags.length ? (await repository.run('rev-list', 'HEAD')).split('\n') : []);
  const refspecs = tags.filter(([, commit]) => commits.has(commit)).map(([name]) => `+${name}:${name}`);
  while (refspecs.length) await repository.fetch([], refspecs.splice(0, TAGS_AT_ONCE));
}

/** Fetches more and more history, until `git describe` says what it would in a whole clone. */
export async function deepenToTag(
  repository: Repository,
  refs: Map<string, string>,
  ref: string,
): Promise<void> {
  if (!tagsIn(refs).length) return;
  const kind = [...refs.keys()].some((name) => name.endsWith('^{}')) ? [] : ['--tags'];
  const isEnough = async (): Promise<boolean> => {
    const tag = await repository.ask('describe', '--abbrev=0', ...kind);
    if (!tag) return false;
    const since = new Set((await repository.run('rev-list', `refs/tags/${tag}..HEAD`)).split('\n'));
    return !repository.boundary().some((commit) => since.has(commit));
  };
  for (let depth = FIRST_DEPTH; depth < 2 ** 31 && repository.boundary().length; depth *= 8) {
    if (await isEnough()) return;
    await repository.fetch([`--depth=${depth}`], [ref]);
    await fetchTags(repository, refs);
  }
}
