// One large package, and cpt's jobs on it. Each job's time includes a closing sync.
import assert from 'node:assert/strict';
import { writePayload, writePort, writeSystem } from './fixtures.ts';
import { CPT, measure, type Outcome, place } from './measure.ts';

interface BigPackage {
  top: string;
  shell: (command: string) => Outcome;
  timed: (command: string) => Outcome;
  build: () => Outcome;
  /** Times a command that installs the package, and checks every byte of the result. */
  installing: (command: string) => Outcome;
  removing: (command: string) => Outcome;
}

export function bigPackage(files: number, installed: number, peers: boolean): BigPackage {
  const env = { ...place(`big-${files}`), CPT_HISTORY: '0' };
  const { top, CPT_ROOT: root } = env;
  const shell = (command: string): Outcome =>
    measure(['sh', '-ec', `cd '${top}'; cpt() { '${process.execPath}' '${CPT}' "$@"; }; ${command}`], env);
  const timed = (command: string): Outcome => {
    shell('sync');
    return shell(`${command}; sync`);
  };
  const digestOf = (directory: string): string =>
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
