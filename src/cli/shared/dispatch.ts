// From the command line to a running command.
import { Command as Parser, CommanderError, Option } from 'commander';
import { settingsFromEnvironment } from '../../model/settings.ts';
import { Root } from '../../root/database/root.ts';
import { warnIfUnfinished } from '../../root/history/unfinished.ts';
import { CptError } from '../../system/errors.ts';
import { type CommandListing, COMMANDS } from '../command-list.ts';
import { plainReporter } from '../ui/plain.ts';
import { chooseColor, isLive, printLines, writeOut } from '../ui/terminal.ts';
import { flagsOf } from './flags.ts';

/** Set by the bundler, from package.json. */
declare const CPT_VERSION: string;

const FLAGS_WITH_VALUE = ['--root', '--color', '--prefix'];

async function printOverview(): Promise<void> {
  const extensions = [...(await import('./lookup.ts')).findExtensions().keys()];
  const label = ({ name, alias }: CommandListing): string => (alias ? `${alias}, ${name}` : `   ${name}`);
  printLines([
    'Usage: cpt COMMAND [options] [package...]',
    '',
    ...COMMANDS.map((listing) => `  ${label(listing).padEnd(18)}${listing.summary}`),
    ...(extensions.length ? ['', `On PATH: ${extensions.join(', ')}`] : []),
    '',
    "`cpt COMMAND --help` lists a command's options.",
  ]);
}

async function runCommand(word: string, args: string[]): Promise<number> {
  const found =
    COMMANDS.find(({ name, alias }) => word === name || word === alias) ??
    (await import('./lookup.ts')).lookUp(word);
  if (typeof found === 'string')
    return (await import('../../system/processes/handover.ts')).handOver([found, ...args]);
  const { name, summary, load } = found;
  const { command } = await load();
  const settings = settingsFromEnvironment(process.env);
  const flags = new Map<string, string>();

  const parser = new Parser(`cpt ${name}`).description(summary).exitOverride();
  parser.configureOutput({ writeOut, outputError: () => undefined });
  if (command.operands) parser.arguments(command.operands);
  for (const flag of flagsOf(command)) {
    const option = new Option(flag.syntax, flag.help);
    parser.addOption(option).on(`option:${option.name()}`, (value: string | undefined) => {
      flags.set(option.name(), value ?? '');
      flag.apply?.(settings, value ?? '');
    });
  }
  try {
    parser.version(`cpt ${CPT_VERSION}`, '-v, --version', 'print the version').parse(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0) return 0;
    const [message = '', ...details] = error.message.replace(/^error: /, '').split('\n');
    throw new CptError('usage', message, { details, hint: `see \`cpt ${name} --help\`` });
  }

  chooseColor(settings.color);
  const root = new Root(settings.root);
  settings.root = root.directory;
  const reporter =
    command.access !== 'query' && !settings.verbose && isLive()
      ? (await import('../ui/live/reporter.ts')).liveReporter()
      : plainReporter(settings.verbose, !command.isQuietInParallel || settings.jobs === 1);
  const { emit } = reporter;
  try {
    if (command.access !== 'changes' || settings.dryRun) await warnIfUnfinished(root, emit);
    return (await command.run(parser.args, { settings, root, emit, flags, call: [name, ...args] })) ?? 0;
  } finally {
    reporter.close();
  }
}

/** Returns the exit status. The command is in the program's name, or follows any global flags. */
export async function dispatch(program: string, args: string[]): Promise<number> {
  const called = COMMANDS.find(({ name }) => program.endsWith(`/cpt-${name}`));
  if (called) return runCommand(called.name, args);
  const at = args.findIndex(
    (arg, i) => !arg.startsWith('-') && !FLAGS_WITH_VALUE.includes(args[i - 1] ?? ''),
  );
  const word = args[at];
  const rest = args.filter((_, i) => i !== at);
  if (word === 'version' || (!word && args.some((arg) => arg === '-v' || arg === '--version'))) {
    printLines([`cpt ${CPT_VERSION}`]);
  } else if (word === 'help' && rest[0]) return runCommand(rest[0], ['--help']);
  else if (word !== undefined && word !== 'help') return runCommand(word, rest);
  else if (rest.every((arg) => arg === '-h' || arg === '--help')) await printOverview();
  else throw new CptError('usage', 'no command given', { hint: '`cpt --help` lists them' });
  return 0;
}
