// A real terminal to run cpt in: a shell in a tmux server of its own.
import { execFileSync } from 'node:child_process';
import { expect, onTestFinished } from 'vitest';
import { NODE, PROGRAM, script, writeFiles } from './world.ts';

export class Terminal {
  constructor(world, { columns = 80, rows = 24, env = {} } = {}) {
    const bin = writeFiles(world.path('bin'), { cpt: script(`exec ${NODE} ${PROGRAM} "$@"`) });
    this.socket = world.path('tmux');
    this.env = { ...world.env, PATH: `${bin}:${world.env.PATH}`, LANG: 'C.UTF-8', PS1: '$ ', ...env };
    this.tmux(
      '-f',
      '/dev/null',
      'new-session',
      '-d',
      '-c',
      world.top,
      '-x',
      columns,
      '-y',
      rows,
      'dash',
      '-i',
    );
    onTestFinished(() => void this.tmux('kill-server'));
  }

  tmux(...args) {
    return execFileSync('tmux', ['-u', '-S', this.socket, ...args.map(String)], {
      env: this.env,
      encoding: 'utf8',
    });
  }

  press(...keys) {
    this.tmux('send-keys', ...keys);
  }

  async run(command) {
    await this.shows(/\$$/);
    this.press(command, 'Enter');
  }

  resize(columns, rows) {
    this.tmux('resize-window', '-x', columns, '-y', rows);
  }

  /** The window and all that has scrolled out of it. */
  text() {
    return this.tmux('capture-pane', '-p', '-S', '-').trimEnd();
  }

  async shows(pattern) {
    await expect.poll(() => this.text(), { timeout: 30_000, interval: 50 }).toMatch(pattern);
  }
}
