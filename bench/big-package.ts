// One large package, and cpt's jobs on it. Each job's time includes a closing sync.
import assert from 'node:assert/strict';
import { writeFile, writePayload, writePort, writeSystem } from './fixtures.ts';
import { type Outcome, place, type Shell, shellIn } from './measure.ts';

export interface BigPackage extends Shell {
  top: string;
  build: () => Outcome;
  /** Makes the port that of another version, with the files of another directory. */
  buildFrom: (payload: string, version: number) => void;
  /** Times a command that installs the package, and checks every byte of the result. */
  installing: (command: string, payload?: string) => Outcome;
  removing: (command: string) => Outcome;
}

export function bigPackage(files: number, installed: number, peers: boolean): BigPackage {
  const env = { ...place(`big-${files}`), CPT_HISTORY: '0' };
  const { top, CPT_ROOT: root } = env;
  const { shell, timed } = shellIn(env);
  const digestOf = (directory: string): string =>
    shell(`cd ${directory}/usr/share && tar c --sort=name --mtime=@0 big | cksum`).stdout;
  const expected = new Map<string, string>();
  const portOf = (payload: string, version: number): void => {
    shell(`mkdir -p input; tar cf input/${payload}.tar -C ${payload} usr`);
    writePort(env, 'big', `tar xf '${top}/input/${payload}.tar' -C "$1"`);
    writeFile(`${env.CPT_PATH}/big/version`, `${version} 1\n`);
    expected.set(payload, digestOf(payload));
  };
  const build = (): Outcome => timed('cpt b --bind input big');

  writePayload(`${top}/payload`, files);
  writeSystem(root, installed, peers);
  portOf('payload', 1);

  return {
    top,
    shell,
    timed,
    build,
    buildFrom(payload, version) {
      portOf(payload, version);
      build();
    },
    installing(command, payload = 'payload') {
      const result = timed(command);
      assert.equal(digestOf('root'), expected.get(payload));
      return result;
    },
    removing(command) {
      const result = timed(command);
      shell('test ! -e root/usr/share/big');
      return result;
    },
  };
}
