// crates.io, by its sparse index: a file for each crate, with a line of JSON for each version.
import { unescape } from 'node:querystring';
import { prefixOf } from '../../../sources/locks/cargo/index-prefix.ts';
import { urlVariable } from '../../forges.ts';
import { field, textField } from '../../upstream.ts';
import { newest } from '../../versions.ts';
import { isStableSemver, noStableRelease, parseJson, type Recognize, requireFound } from './publisher.ts';

const HOSTS = ['crates.io', 'static.crates.io'];
const DOWNLOAD = /\/crates\/([\w-]+)\/(?:\1-([^/]+)\.crate|([^/]+)\/download)$/;

export const crates: Recognize = (source, current, { web }) => {
  const [, name, inName, inPath] = DOWNLOAD.exec(unescape(source.pathname)) ?? [];
  if (!name || (inName ?? inPath) !== current) return undefined;
  const index = urlVariable('CRATES_INDEX_URL') ?? 'https://index.crates.io';
  if (![...HOSTS, new URL(index).host].includes(source.host)) return undefined;
  return {
    async latest() {
      const path = `${prefixOf(name)}/${name}`.toLowerCase();
      const answer = requireFound(await web.get(`${index}/${path}`));
      const lines = answer.text.split('\n').filter((line) => line.trim());
      const stable = lines
        .map((line) => parseJson(line, answer))
        .flatMap((entry) => (field(entry, 'yanked') ? [] : (textField(entry, 'vers') ?? [])))
        .filter(isStableSemver);
      return { version: newest(stable, (version) => version) ?? noStableRelease(answer, name) };
    },
  };
};
