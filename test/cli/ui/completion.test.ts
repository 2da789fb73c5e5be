import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Terminal } from '../../support/tmux.ts';
import { World } from '../../support/world.ts';

/** How each shell starts with cpt's completion loaded, and says when it has. */
const SHELLS = {
  bash: ['bash --norc', 'source <(cpt completion bash); echo "load"ed'],
  zsh: ['zsh -f', 'autoload compinit; compinit -u -D; source <(cpt completion zsh); echo "load"ed'],
  fish: [
    'fish --no-config',
    'set fish_autosuggestion_enabled 0; cpt completion fish | source; echo "load"ed',
  ],
};

describe.each(Object.keys(SHELLS))('%s', (shell) => {
  test('completes commands, flags and package names at a real prompt', async () => {
    const world = new World();
    world.port('zebra-available');
    world.port('zq$(touch pwned)');
    await world.ok('i', world.archive('zebra-installed', '1', { 'usr/file': 'x' }));
    const terminal = new Terminal(world, { columns: 120 });
    const [start, load] = SHELLS[shell];
    await terminal.run(start);
    terminal.press(load, 'Enter');
    await terminal.shows(/^loaded/m);

    for (const [typed, completed] of [
      ['cpt rollb', /cpt rollback$/],
      ['cpt bulk --sin', /cpt bulk --since$/],
      ['cpt b zeb', /cpt b zebra-available$/],
      ['cpt remove --recursive zeb', /cpt remove --recursive zebra-installed$/],
      ['cpt completion f', /cpt completion fish$/],
    ]) {
      terminal.press('C-u', typed, 'Tab');
      await terminal.shows(completed);
    }
    terminal.press('C-u', 'cpt b zq', 'Tab', 'C-u', 'echo "fin"ished', 'Enter');
    await terminal.shows(/^finished/m);
    expect(fs.existsSync(world.path('pwned'))).toBe(false);
  });
});

test('an unknown shell is a wrong call that names the known ones', async () => {
  const { status, stderr } = await new World().run('completion', 'csh');
  expect(status).toBe(2);
  expect(stderr).toMatch(/bash.*zsh.*fish/);
});
