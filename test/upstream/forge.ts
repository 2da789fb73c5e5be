// A forge on loopback. Routes can be added once its address is known.
import { serve } from '../support/servers.ts';
import { writeFiles } from '../support/world.ts';

export const reply =
  (body, status = 200, headers = {}) =>
  (_, response) =>
    response.writeHead(status, headers).end(JSON.stringify(body));

export const redirect = (location) => reply('', 302, { location });

export async function forge(w, variable, path = '') {
  const routes = {};
  const server = await serve(routes);
  if (variable) w.env[variable] = server.url + path;
  /** Serves files whose content is their name, and returns them as GitHub lists them. */
  const assets = (...names) =>
    names.map((name) => {
      routes[`/files/${name}`] = name;
      return { browser_download_url: `${server.url}/files/${name}` };
    });
  return { ...server, routes, assets };
}

/** Adds a store or a freezer to CPT_PATH. */
export function shelf(w, files) {
  w.env.CPT_PATH += `:${w.path('shelf')}`;
  return writeFiles(w.path('shelf'), files);
}

export const clydeText = (name, repository, fetcher = '') => `name: ${name}
description: A tool   # aligned
repository: ${repository}
releases:
  1.0.0:
    x86_64-linux:
      url: ${new URL(repository).origin}/files/${name}-1.0.0-linux-amd64
      sha256: ${'a'.repeat(64)}

# How it installs
installs:
  1.0.0:
    any-any:
      files:
        \${asset_name}: bin/${name}
${fetcher}`;

export const findings = async (w, ...args) => JSON.parse((await w.run('outdated', '--json', ...args)).stdout);
