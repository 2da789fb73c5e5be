import fs from 'node:fs';
import { expect, test } from 'vitest';
import { serve } from '../../support/servers.ts';
import { Terminal } from '../../support/tmux.ts';
import { EMPTY_PHASES, processesWith, sha256, World, writeFiles } from '../../support/world.ts';

const SPINNER = /[⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏]/;

/** Two ports that say something and then wait for `release`, and one that needs both. */
function waitingPorts(said = 'compiling') {
  const world = new World();
  const gate = writeFiles(world.path('gate'), {});
  fs.chmodSync(world.top, 0o755);
  const install = (name) => `mkdir -p "$1/usr" && : > "$1/usr/${name}"`;
  for (const name of ['left', 'right']) {
    const wait = `sh -c 'until [ -e ${gate}/open ]; do sleep 0.05; done'`;
    world.port(name, { build: `printf '${said} ${name}\\n'\n${wait}\n${install(name)}` });
  }
  world.port('top', { build: install('top'), depends: 'left\nright\n', message: 'Read me last.\n' });
  return {
    world,
    gate,
    command: `cpt i -j2 --bind ${gate} top`,
    release: () => writeFiles(gate, { open: '' }),
  };
}

test('the plan, a row for each running build, and then a summary and the messages', async () => {
  const { world, command, release } = waitingPorts('\\033]0;title\\007\\033[2Jcompiling');
  const terminal = new Terminal(world);
  await terminal.run(command);
  await terminal.shows(
    /left +\w+ +\d+ s +compiling left\n.* right +\w+ +\d+ s +compiling right\n.*0 of 3 done/,
  );
  expect(terminal.text()).toMatch(/left +1-1 .*top/);
  release();
  await terminal.shows(/3 built, 3 installed in [^]*Read me last\.\n\$$/);
  expect(terminal.text()).toMatch(/✓ left 1/);
  expect(terminal.text()).not.toMatch(SPINNER);
  expect(terminal.tmux('display-message', '-p', '#{pane_title}')).not.toContain('title');
});

test('a window that shrinks and grows keeps one row for each build', async () => {
  const { world, command, release } = waitingPorts(
    'compiling a line that is much too long for a narrow window:',
  );
  const terminal = new Terminal(world, { columns: 100 });
  const rows = () =>
    terminal
      .text()
      .split('\n')
      .filter((line) => SPINNER.test(line));
  // tmux makes room for wrapped rows by scrolling, and what has left the window cannot be erased.
  await terminal.run(`seq 20; ${command}`);
  await terminal.shows(/window: right\n/);
  for (const [columns, lastRow] of [
    [40, /right.*…\n/],
    [20, /right.{0,12}…\n/],
    [100, /window: right\n/],
  ]) {
    terminal.resize(columns, 24);
    await terminal.shows(lastRow);
    await expect.poll(rows).toHaveLength(2);
  }
  release();
  await terminal.shows(/Read me last/);
  expect(rows()).toEqual([]);
  expect(terminal.text()).toMatch(/left +1-1 /);
});

test('Ctrl-C stops the builds and gives the terminal back', async () => {
  const { world, gate, command } = waitingPorts();
  const terminal = new Terminal(world);
  await terminal.run(`before=$(stty -g); ${command}`);
  await terminal.shows(/compiling right/);
  terminal.press('C-c');
  await terminal.run('echo "status $?"; [ "$before" = "$(stty -g)" ] && echo "modes" "kept"');
  await terminal.shows(/status 130\nmodes kept/);
  expect(terminal.text()).not.toMatch(SPINNER);
  expect(terminal.tmux('display-message', '-p', '#{cursor_flag}')).toBe('1\n');
  expect(processesWith(gate)).toEqual([]);
  expect(await world.lines('list')).toEqual([]);
});

test('Ctrl-Z takes the view down, and fg brings it back', async () => {
  const { world, command, release } = waitingPorts();
  const terminal = new Terminal(world);
  await terminal.run(command);
  for (let round = 0; round < 2; round++) {
    await terminal.shows(/compiling right/);
    terminal.press('C-z');
    await terminal.shows(/Stopped.*\n\$$/);
    expect(terminal.text()).not.toMatch(SPINNER);
    await terminal.run('fg');
  }
  release();
  await terminal.shows(/Read me last/);
});

test('a download has a bar, a rate and the time left', async () => {
  const world = new World();
  const content = Buffer.alloc(400_000, 'x');
  let finish;
  const { url } = await serve({
    '/big.bin': (_, response) => {
      response.writeHead(200, { 'content-length': content.length }).write(content.subarray(0, 200_000));
      finish = () => response.end(content.subarray(200_000));
    },
  });
  world.port('big', { sources: `${url}/big.bin\n`, checksums: `${sha256(content)}  big.bin\n` });
  const terminal = new Terminal(world);
  await terminal.run('cpt d big; echo "status $?"');
  await terminal.shows(/↓ .*big.* ━{10}─{10} .*B\/s +\d+ s left/);
  finish();
  await terminal.shows(/status 0/);
  expect(terminal.text()).not.toContain('━');
});

test.each(['NO_COLOR', 'CI'])('with %s a terminal gets lines that are only appended', async (variable) => {
  const { world, command, release } = waitingPorts();
  const terminal = new Terminal(world, { env: { [variable]: '1' } });
  await terminal.run(`script -qec '${command}' typescript`);
  await terminal.shows(/compiling (left|right)/);
  release();
  await terminal.shows(/Read me last\.\n\$$/);
  const sent = fs.readFileSync(world.path('typescript'), 'utf8');
  expect(sent).toContain('compiling left');
  // eslint-disable-next-line no-control-regex
  expect(sent).not.toMatch(variable === 'CI' ? /\x1b\[[\d;?]*[A-Za-ln-z]/ : /\x1b/);
});

test('an ambiguous name opens a picker, which can be left', async () => {
  const world = new World();
  for (const name of ['first', 'second'])
    world.theory(name, 10, { 'packages/tool#1/action': `# from ${name}\n${EMPTY_PHASES}` });
  const terminal = new Terminal(world, { env: { CPT_PROMPT: '1' } });
  await terminal.run('cpt script tool');
  await terminal.shows(/❯ 1\) tool#1::first/);
  terminal.press('Down');
  await terminal.shows(/❯ 2\) tool#1::second/);
  terminal.press('Enter');
  await terminal.shows(/^# from second/m);

  await terminal.run('clear; cpt script tool; echo "status $?"');
  await terminal.shows(/❯ 1\)/);
  terminal.press('C-c');
  await terminal.shows(/nothing was chosen\nstatus 1/);
});

test('bulk sums up once', async () => {
  const world = new World();
  for (const name of ['a', 'b']) world.port(name);
  const terminal = new Terminal(world);
  await terminal.run('cpt bulk');
  await terminal.shows(/0 skipped\n[^]*\$$/);
  expect(terminal.text().match(/2 built/g)).toHaveLength(1);
});
