// Forking Node takes longer than starting a sandbox does, and holds up the main thread. So it is forked
// once for each job that runs at a time, into a small shell that starts one job after another.
import type { Writable } from 'node:stream';
import { takeFirst } from '../../system/lists.ts';
import { isVariableName, quote } from '../../system/processes/quoting.ts';
import type { Workspace } from '../../system/workspace.ts';
import { FILTER_DESCRIPTOR } from '../job.ts';
import { type Command, type Inheritance, spawnSession, type Started } from './start.ts';

/** A shell that waits for its job cannot see cpt die, so its child does: descriptor 3 then ends without a line. */
const WATCHDOG = '{ read -r line <&3 || kill -s KILL 0; } >/dev/null &\nexec 3<&-\n';

/** Variables that some shell does not let a script set freely. */
const SHELLS_OWN = /^(BASH\w*|E?UID|OPTIND|PPID|SHELLOPTS)$/;

const isExportable = (name: string): boolean => isVariableName(name) && !SHELLS_OWN.test(name);

/** A job keeps none of the shell's own descriptors, and its variables stay off the command lines that `ps` shows. */
function shellText({ words, directory, environment, output, reports, filter }: Command): string {
  const variables = Object.keys(environment);
  const assignment = (name: string): string => quote(`${name}=${environment[name]}`);
  const exports = variables.filter(isExportable).map((name) => `export ${assignment(name)}`);
  const others = variables.filter((name) => !isExportable(name)).map(assignment);
  // env would take a program's path with `=` in it for one more variable.
  const through = others.length ? ['env', '--', ...others, `/bin/sh -c 'exec "$@"' sh`] : [];
  const exec = ['exec', ...through, ...words.map(quote)].join(' ');
  const steps = [`cd ${quote(directory)}`, ...exports, exec].join(' && ');
  const filtered = filter ? ` ${FILTER_DESCRIPTOR}<${quote(filter)}` : '';
  return `(${steps}) </dev/null >${quote(output.path)} 2>&1 3>${quote(reports.path)}${filtered}; echo $?\n`;
}

class StarterShell {
  readonly inheritance: Inheritance;
  isAlive = true;
  readonly session: ReturnType<typeof spawnSession>;
  private readonly commands: Writable;
  private readonly watchdog: Writable;
  private waiting: { resolve(status: number): void; reject(error: unknown): void } | undefined;

  constructor({ user, jobserver }: Inheritance) {
    this.inheritance = { user, jobserver };
    const shell = { ...this.inheritance, words: ['/bin/sh', '-s'], directory: '/', environment: {} };
    this.session = spawnSession(shell, ['pipe', 'pipe', 'ignore', 'pipe']);
    const { child, status } = this.session;
    // The watchdog goes with the shell.
    status
      .finally(() => this.kill())
      .then(
        (code) => this.waiting?.resolve(code),
        (error: unknown) => this.waiting?.reject(error),
      );
    this.commands = child.stdio[0] as Writable;
    this.watchdog = child.stdio[3] as Writable;
    // Writing fails only once the shell is dead, which its status tells.
    for (const stream of [this.commands, this.watchdog]) stream.on('error', () => undefined);
    child.stdout?.on('data', (line: Buffer) => this.waiting?.resolve(Number(line)));
    this.commands.write(WATCHDOG);
  }

  run(command: Command): Promise<number> {
    this.commands.write(shellText(command));
    return new Promise((resolve, reject) => (this.waiting = { resolve, reject }));
  }

  kill(): void {
    if (this.isAlive) this.session.kill();
    this.isAlive = false;
  }

  async close(): Promise<void> {
    this.watchdog.end('\n');
    this.commands.end('wait\n');
    await this.session.status;
  }
}

/** Only for commands that leave no process behind, since the next job shares their session. */
export class StarterShells {
  private readonly idle: StarterShell[] = [];

  constructor(workspace: Workspace) {
    workspace.beforeClose(() => Promise.all(this.idle.splice(0).map((shell) => shell.close())));
  }

  start(command: Command): Started {
    const suits = ({ isAlive, inheritance }: StarterShell): boolean =>
      isAlive && inheritance.user === command.user && inheritance.jobserver === command.jobserver;
    const shell = takeFirst(this.idle, suits) ?? new StarterShell(command);
    let isRunning = true;
    return {
      pid: shell.session.pid,
      status: shell.run(command).finally(() => {
        isRunning = false;
        if (shell.isAlive) this.idle.push(shell);
      }),
      kill: () => void (isRunning && shell.kill()),
    };
  }
}
