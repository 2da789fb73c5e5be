// PyPI, by its simple repository API, in JSON or in HTML.
import { urlVariable } from '../../forges.ts';
import { field, textField } from '../../upstream.ts';
import { newest } from '../../versions.ts';
import type { Answer } from '../../web.ts';
import { linksOf, nameIn } from './links.ts';
import {
  beside,
  noStableRelease,
  parseJson,
  type Published,
  type Recognize,
  requireFound,
} from './publisher.ts';

const HOSTS = ['files.pythonhosted.org', 'pypi.org', 'pypi.io', 'pypi.python.org'];
const ACCEPT =
  'application/vnd.pypi.simple.v1+json, application/vnd.pypi.simple.v1+html; q=0.2, text/html; q=0.1';
/** A project, a version, and either a wheel's tags or the suffix of a source distribution. */
const FILE = /^([\w.-]+?)-(\d[\w.]*?)(?:-([\w.]+-\w+-[\w.]+)\.whl|\.tar\.\w+|\.tgz|\.zip)$/;
const STABLE = /^\d+(\.\d+)*(\.post\d+)?$/;
/** Such a path redirects to the one with the file's hash. */
const PREDICTABLE = /\/packages\/[^/]+\/[^/]\/[^/]+\/[^/]+$/;

interface IndexedFile {
  url: URL;
  isYanked: boolean;
}

function filesOf(answer: Answer): IndexedFile[] {
  if (!answer.text.trimStart().startsWith('{'))
    return linksOf(answer).map(({ url, attributes }) => ({
      url,
      isYanked: /\bdata-yanked\b/i.test(attributes),
    }));
  const files = field(parseJson(answer.text, answer), 'files');
  return (Array.isArray(files) ? files : []).flatMap((file: unknown) => {
    const url = textField(file, 'url');
    if (!url || !URL.canParse(url, answer.url.href)) return [];
    return { url: new URL(url, answer.url), isYanked: !!field(file, 'yanked') };
  });
}

export const pypi: Recognize = (source, current, { web }) => {
  const [, project, version, tags] = FILE.exec(nameIn(source)) ?? [];
  if (!project || version !== current || !source.pathname.includes('/packages/')) return undefined;
  const index = urlVariable('PIP_INDEX_URL') ?? 'https://pypi.org/simple';
  if (![...HOSTS, new URL(index).host].includes(source.host)) return undefined;
  const name = project.toLowerCase().replace(/[-_.]+/g, '-');

  /** The recipe keeps its host, though the index may be a mirror's. */
  function addressOf(file: URL): string {
    if (PREDICTABLE.test(source.pathname)) return beside(source, nameIn(file));
    if (file.origin === source.origin) return new URL(file.pathname.replace(/^\/+/, '/'), source).href;
    const kind = tags?.split('-')[0] ?? 'source';
    return beside(new URL(`/packages/${kind}/${name[0]}/${name}/`, source), nameIn(file));
  }

  async function ask(): Promise<{ answer: Answer; releases: (Published & { isYanked: boolean })[] }> {
    const answer = requireFound(await web.get(`${index}/${name}/`, { accept: ACCEPT }));
    const isZip = ({ url }: IndexedFile): number => Number(url.pathname.endsWith('.zip'));
    const files = filesOf(answer).toSorted((a, b) => isZip(b) - isZip(a));
    const releases = files.flatMap(({ url, isYanked }) => {
      const [, , version, itsTags] = FILE.exec(nameIn(url)) ?? [];
      return version && itsTags === tags ? { version, url: addressOf(url), isYanked } : [];
    });
    return { answer, releases };
  }

  return {
    async latest() {
      const { answer, releases } = await ask();
      const stable = releases.filter(({ version, isYanked }) => !isYanked && STABLE.test(version));
      return newest(stable, ({ version }) => version) ?? noStableRelease(answer, project);
    },
    find: async (wanted) => (await ask()).releases.findLast(({ version }) => version === wanted),
  };
};
