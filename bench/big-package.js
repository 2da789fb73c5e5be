// One large package, and cpt's jobs on it. Each job's time includes a closing sync.
import assert from 'node:assert/strict';
import { writePayload, writeSystem } from './fixtures.js';
import { CPT, measure, place, writePort } from './measure.js';

export function bigPackage(files, installed, peers) {
  const env = { ...place(`big-${files}`), CPT_HISTORY: '0' };
  const { top, CPT_ROOT: root } = env;
  const shell = (command) =>
    measure(['sh', '-ec', `cd '${top}'; cpt() { '${process.execPath}' '${CPT}' "$@"; }; ${command}`], env);
  const timed = (command) => {
    shell('sync');
    return shell(`${command}; sync`);
  };
  const digestOf = (directory) =>
    shell(`cd ${directory}/usr/share && tar c --sort=name --mtime=@0 big | cksum`).stdout;

  writePayload(`${top}/payload`, files);
  writeSystem(root, installed, peers);
  shell('mkdir input; tar cf input/files.tar -C payload usr');
  writePort(env, 'big', `tar xf '${top}/input/files.tar' -C "$1"`);
  const expected = digestOf('payload');

  return {
    top,
    shell,
    timed,
    build: () => timed('cpt b --bind input big'),
    /** Times a command that installs the package, and checks every byte of the result. */
    installing(command) {
      const result = timed(command);
      assert.equal(digestOf('root'), expected);
      return result;
    },
    removing(command) {
      const result = timed(command);
      shell('test ! -e root/usr/share/big');
      return result;
    },
  };
}
