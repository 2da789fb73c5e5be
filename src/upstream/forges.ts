// Which forge a project's address belongs to, and where its API and its token are.
import { isWebUrl } from '../sources/transfer.ts';
import { CptError } from '../system/errors.ts';

export type ForgeKind = 'github' | 'gitlab' | 'forgejo';

interface Forge {
  /** The instance that the variables describe, unless `…_SERVER_URL` names another. */
  home: string;
  /** Public instances, which are known by name. */
  hosts: RegExp;
  apiOf(server: string): string;
  /** The first that is set counts. */
  tokens: [string, ...string[]];
}

const FORGES: Record<ForgeKind, Forge> = {
  github: {
    home: 'https://github.com',
    hosts: /^github\.com$/,
    apiOf: (server) =>
      /^https?:\/\/github\.com$/.test(server) ? 'https://api.github.com' : `${server}/api/v3`,
    tokens: ['GITHUB_TOKEN', 'GH_TOKEN', 'CLYDE_GITHUB_TOKEN'],
  },
  gitlab: {
    home: 'https://gitlab.com',
    hosts: /^gitlab\./,
    apiOf: (server) => `${server}/api/v4`,
    tokens: ['GITLAB_TOKEN'],
  },
  forgejo: {
    home: 'https://codeberg.org',
    hosts: /^(codeberg\.org|gitea\.com|code\.forgejo\.org)$/,
    apiOf: (server) => `${server}/api/v1`,
    tokens: ['FORGEJO_TOKEN'],
  },
};
const KINDS = Object.keys(FORGES) as ForgeKind[];

export interface Project {
  kind: ForgeKind;
  /** `owner/name`; GitLab's groups nest. */
  path: string;
  /** The URL of the project in the API. */
  api: string;
  /** Absent for an instance that the variables do not describe. */
  tokenVariable?: string;
}

const withoutSlash = (url: string): string => url.replace(/\/+$/, '');
const hostOf = (url: string): string => new URL(url).host.replace(/^www\./, '');

export function urlVariable(name: string): string | undefined {
  const value = process.env[name];
  if (!value) return undefined;
  if (isWebUrl(value)) return withoutSlash(value);
  throw new CptError('usage', `${name} must be an http or https URL, not ${JSON.stringify(value)}`);
}

/** The instance that the variables describe, if `address` is on it. */
function ownInstance(kind: ForgeKind, address: string): { server: string; api: string } | undefined {
  const server = urlVariable(`${kind.toUpperCase()}_SERVER_URL`) ?? FORGES[kind].home;
  const api = urlVariable(`${kind.toUpperCase()}_API_URL`) ?? FORGES[kind].apiOf(server);
  if (hostOf(address) === hostOf(server)) return { server, api };
  return hostOf(address) === hostOf(api) ? { server: api.replace(/\/api\/v\d$/, ''), api } : undefined;
}

/** `kind` and `base` are for a recipe that states them. A forge at `base` may live below a path. */
export function findProject(address: string, stated?: ForgeKind, base?: string): Project | undefined {
  if (!isWebUrl(address)) return undefined;
  const kind =
    stated ??
    KINDS.find((each) => ownInstance(each, address)) ??
    KINDS.find((each) => FORGES[each].hosts.test(hostOf(address)));
  if (!kind) return undefined;

  const url = new URL(address);
  const own = ownInstance(kind, base ?? address);
  const server = withoutSlash(base ?? own?.server ?? `${url.protocol}//${hostOf(address)}`);
  const below = `${withoutSlash(new URL(server).pathname)}/`;
  const inner = url.pathname.slice(url.pathname.startsWith(below) ? below.length : 1);
  const segments = inner
    .replace(/\/-\/.*/, '')
    .split('/')
    .filter(Boolean);
  if (segments.length < 2) return undefined;
  const path = (kind === 'gitlab' ? segments : segments.slice(0, 2)).join('/').replace(/\.git$/, '');

  const api = own?.api ?? FORGES[kind].apiOf(server);
  const { tokens } = FORGES[kind];
  return {
    kind,
    path,
    api: kind === 'gitlab' ? `${api}/projects/${encodeURIComponent(path)}` : `${api}/repos/${path}`,
    tokenVariable: own && (tokens.find((name) => process.env[name]) ?? tokens[0]),
  };
}
