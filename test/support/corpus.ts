import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';

function required(variable) {
  if (!process.env[variable]) throw new Error(`${variable} is not set; see .ci/run`);
  return resolve(process.env[variable]);
}

export const mirror = () => `file://${required('CPT_TEST_SOURCES')}`;

/** Unpacks NAME.tar.xz of the corpus into the world, and returns its directory. */
export function corpus(w, name) {
  execFileSync('tar', ['xpf', `${required('CPT_TEST_CORPUS')}/${name}.tar.xz`, '-C', w.top]);
  return w.path(name);
}
