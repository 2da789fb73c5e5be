// Releases and tags, from the APIs of GitHub, GitLab and Forgejo.
import { CptError } from '../system/errors.ts';
import type { ForgeKind, Project } from './forges.ts';
import { field, quoted, textField, upstreamError } from './upstream.ts';
import { type Answer, type RequestOptions, shownUrl, type Web } from './web.ts';

const MAX_PAGES = 50;

/** The largest page that each gives by default. */
const PAGE_SIZE: Record<ForgeKind, string> = {
  github: 'per_page=100',
  gitlab: 'per_page=100',
  forgejo: 'limit=50',
};

/** Forgejo is asked for its list, because older servers lack such an address. */
const LATEST: Partial<Record<ForgeKind, string>> = {
  github: 'releases/latest',
  gitlab: 'releases/permalink/latest',
};

export interface ForgeRelease {
  tag: string;
  /** Neither a draft, a pre-release nor one announced for later. */
  stable: boolean;
  urls: string[];
}

function readRelease(data: unknown, { api }: Project): ForgeRelease {
  const tag = textField(data, 'tag_name');
  if (!tag) throw upstreamError(`${shownUrl(new URL(api))}: a release has no tag_name`);
  const assets = field(field(data, 'assets'), 'links') ?? field(data, 'assets');
  const urlOf = (asset: unknown): string | string[] =>
    textField(asset, 'browser_download_url') ??
    textField(asset, 'direct_asset_url') ??
    textField(asset, 'url') ??
    [];
  return {
    tag,
    stable: !['draft', 'prerelease', 'upcoming_release'].some((flag) => field(data, flag) === true),
    urls: Array.isArray(assets) ? assets.flatMap(urlOf) : [],
  };
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export class ForgeApi {
  private readonly project: Project;
  private readonly web: Web;

  constructor(project: Project, web: Web) {
    this.project = project;
    this.web = web;
  }

  /** The stable release that the forge calls the latest. */
  async latest(): Promise<ForgeRelease> {
    const path = LATEST[this.project.kind];
    const answer = path && (await this.web.get(`${this.project.api}/${path}`, this.options()));
    // 404 stands both for no release and for no project. The list tells which.
    const release = answer && answer.status !== 404 && readRelease(this.body(answer), this.project);
    if (release && release.stable) return release;
    for await (const page of this.releases()) {
      const stable = page.find((each) => each.stable);
      if (stable) return stable;
    }
    throw upstreamError(`${this.project.path} has published no stable release`);
  }

  /** Newest first, a page at a time. Drafts, which a token may reveal, have no files to download. */
  async *releases(): AsyncGenerator<ForgeRelease[]> {
    for await (const page of this.pages('releases')) {
      yield page.filter((data) => !field(data, 'draft')).map((data) => readRelease(data, this.project));
    }
  }

  async tags(): Promise<string[]> {
    const tags: string[] = [];
    for await (const page of this.pages(this.project.kind === 'gitlab' ? 'repository/tags' : 'tags')) {
      tags.push(...page.flatMap((tag) => textField(tag, 'name') ?? []));
    }
    return tags;
  }

  private async *pages(path: string): AsyncGenerator<unknown[]> {
    let url = `${this.project.api}/${path}?${PAGE_SIZE[this.project.kind]}`;
    for (let count = 0; count < MAX_PAGES; count++) {
      const answer = await this.web.get(url, this.options());
      const page = this.body(answer) ?? [];
      if (!Array.isArray(page)) throw upstreamError(`${shownUrl(answer.url)}: the answer is not a list`);
      yield page;
      const next = /<([^>]*)>\s*;\s*rel="?next\b/.exec(answer.headers.get('link') ?? '')?.[1];
      if (!page.length || !next || !URL.canParse(next, answer.url.href)) return;
      url = new URL(next, answer.url).href;
    }
    throw upstreamError(`${this.project.path} has more than ${MAX_PAGES} pages of ${path}`);
  }

  private options(): RequestOptions {
    const { kind, api, tokenVariable } = this.project;
    const value = tokenVariable && process.env[tokenVariable]?.trim();
    if (value && /[^!-~]/.test(value)) {
      throw new CptError('usage', `${tokenVariable} holds a character that no token has`);
    }
    return {
      accept: kind === 'github' ? 'application/vnd.github+json' : 'application/json',
      token: value ? { origin: new URL(api).origin, value } : undefined,
      limitHint: tokenVariable && !value ? `set ${tokenVariable} for a higher limit` : undefined,
    };
  }

  private body({ url, status, text }: Answer): unknown {
    const data = parseJson(text);
    if (status === 200 && data !== undefined) return data;
    if (status === 200) throw upstreamError(`${shownUrl(url)}: the answer is not JSON`);
    const message = textField(data, 'message');
    const { tokenVariable } = this.project;
    const hints: Record<number, string | undefined> = {
      401: tokenVariable && `check the token in ${tokenVariable}`,
      404: `check the project's address${tokenVariable ? `; a private one needs ${tokenVariable}` : ''}`,
    };
    throw upstreamError(
      `${shownUrl(url)}: HTTP ${status}${message ? ` ${quoted(message)}` : ''}`,
      hints[status],
    );
  }
}
