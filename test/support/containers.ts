import { execFileSync } from 'node:child_process';
import fs from 'node:fs';

/** Unpacks an oci image with umoci, runs it with runc, and returns its output. `args` replace its command. */
export function runContainer(w, file, { tag = 'latest', args } = {}) {
  const place = fs.mkdtempSync(w.path('container-'));
  const run = (program, ...words) =>
    execFileSync(program, words, { cwd: place, env: w.env, encoding: 'utf8', stdio: 'pipe' });
  run('tar', '-xf', file, '--one-top-level=layout');
  run('umoci', 'unpack', '--image', `layout:${tag}`, 'bundle');
  const config = JSON.parse(fs.readFileSync(`${place}/bundle/config.json`, 'utf8'));
  Object.assign(config.process, { terminal: false }, args && { args });
  fs.writeFileSync(`${place}/bundle/config.json`, JSON.stringify(config));
  return run('runc', '--root', 'state', 'run', '--bundle', 'bundle', `cpt-test-${process.pid}`);
}
