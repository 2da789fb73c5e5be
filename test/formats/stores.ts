// Clyde stores and brrr freezers whose downloads are on loopback.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { serve } from '../support/servers.ts';
import { script, sha256, World, writeFiles } from '../support/world.ts';

export const PLATFORM = `${{ x64: 'x86_64', arm64: 'aarch64' }[process.arch]}-linux`;
export const program = (text) => script(`echo ${text}`);

export class StoreWorld extends World {
  static async create(options) {
    const w = new StoreWorld(options);
    w.routes = {};
    w.server = await serve(w.routes);
    w.store = writeFiles(w.path('store'), {});
    w.env.CPT_PATH += `:${w.store}`;
    return w;
  }

  url(name, content) {
    this.routes[`/${name}`] = content;
    return `${this.server.url}/${name}`;
  }

  asset(name, content) {
    return { url: this.url(name, content), sha256: sha256(content) };
  }

  /** Returns the file's path. */
  yaml(path, value) {
    writeFiles(this.store, { [path]: typeof value === 'string' ? value : stringify(value) });
    return join(this.store, path);
  }

  /** A Clyde package with one release and one `installs` entry. */
  clyde(name, asset, entry, path = `packages/${name}.yaml`) {
    const [releases, installs] = [{ '1.0.0': { [PLATFORM]: asset } }, { '0.0.0': { any: entry } }];
    return this.yaml(path, { name, description: `The ${name} program`, releases, installs });
  }

  /** A Clyde package whose program prints its version. `addedAt` has the times of some versions. */
  releases(name, versions, addedAt = {}) {
    const release = (version) => {
      const assets = { [PLATFORM]: this.asset(`${version}/${name}`, program(version)) };
      return [version, addedAt[version] ? { added_at: addedAt[version], assets } : assets];
    };
    return this.yaml(`packages/${name}.yaml`, {
      name,
      description: `The ${name} program`,
      releases: Object.fromEntries(versions.map(release)),
      installs: { '0.0.0': { 'any-any': { files: { '${asset_name}': 'bin/' } } } },
    });
  }

  /** A brrr package with one version. */
  brrr(name, linux, more = {}) {
    return this.yaml(`${name}.yaml`, {
      name,
      latest_version: '1.0',
      versions: { '1.0': { linux } },
      ...more,
    });
  }

  /** What an installed program prints. */
  output(name, ...args) {
    return execFileSync(join(this.root, 'usr/local/bin', name), args, { encoding: 'utf8' }).trim();
  }

  files(name) {
    return this.entry(name, 'manifest')
      .split('\n')
      .filter((line) => line && !line.endsWith('/') && !line.startsWith('/var/db/'))
      .map((line) => line.replace('/usr/local/', ''))
      .sort();
  }
}
