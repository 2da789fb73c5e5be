// An npm registry, by a package's abbreviated metadata.
import { unescape } from 'node:querystring';
import { npmRegistry } from '../../../sources/npm-registry.ts';
import { entriesOf, field, textField } from '../../upstream.ts';
import { newest } from '../../versions.ts';
import { isStableSemver, noStableRelease, parseJson, type Recognize, requireFound } from './publisher.ts';

/** These stand for whichever registry npm is configured with. */
const PUBLIC_HOSTS = ['registry.npmjs.org', 'registry.npmjs.com', 'registry.yarnpkg.com'];
const TARBALL = /^(.*?\/)((?:@[\w.-]+\/)?([\w.-]+))\/-\/\3-([^/]+)\.tgz$/;
const ACCEPT = 'application/vnd.npm.install-v1+json, application/json; q=0.8';

export const npm: Recognize = (source, current, { web, settings }) => {
  const [, base = '', name, , version] = TARBALL.exec(unescape(source.pathname)) ?? [];
  if (!name || version !== current) return undefined;
  return {
    async latest() {
      const isPublic = PUBLIC_HOSTS.includes(source.host);
      const registry = isPublic ? npmRegistry(name, settings.environment) : new URL(base, source).href;
      const answer = requireFound(await web.get(registry + name.replace('/', '%2f'), { accept: ACCEPT }));
      const metadata = parseJson(answer.text, answer);
      // A higher number may be out under another tag, such as `next`.
      const tagged = textField(field(metadata, 'dist-tags'), 'latest');
      if (tagged && isStableSemver(tagged)) return { version: tagged };
      const stable = entriesOf(field(metadata, 'versions')).filter(([each]) => isStableSemver(each));
      return { version: newest(stable, ([each]) => each)?.[0] ?? noStableRelease(answer, name) };
    },
  };
};
