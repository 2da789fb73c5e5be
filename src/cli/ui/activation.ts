// The lines that make a shell find a root's programs, manuals and completions. They can be run twice.
import { quote, quoteForFish } from '../../system/processes/quoting.ts';

export const SHELLS = ['sh', 'bash', 'zsh', 'fish'] as const;

type SearchPath = 'PATH' | 'MANPATH' | 'XDG_DATA_DIRS';

/** Directories come best first. */
export interface Activation {
  variables: Record<string, string>;
  paths: Record<SearchPath, string[]>;
  completions: Record<'bash' | 'zsh' | 'fish', string[]>;
}

/** What an unset variable stands for. To man, an empty element means its own list. */
const DEFAULTS: Record<SearchPath, string> = {
  PATH: '/usr/bin:/bin',
  MANPATH: '',
  XDG_DATA_DIRS: '/usr/local/share:/usr/share',
};

function prependEach(
  paths: Activation['paths'],
  line: (name: string, directory: string, unset: string) => string,
): string[] {
  return Object.entries(paths).flatMap(([name, directories]) =>
    directories.toReversed().map((directory) => line(name, directory, DEFAULTS[name as SearchPath])),
  );
}

function shLines({ variables, paths, completions }: Activation): string[] {
  const sourceAll = (directory: string): string =>
    `for cpt_file in ${quote(directory)}/*; do [ ! -f "$cpt_file" ] || . "$cpt_file"; done; unset cpt_file`;
  return [
    ...Object.entries(variables).map(([name, value]) => `export ${name}=${quote(value)};`),
    ...prependEach(paths, (name, directory, unset) => {
      const set = `export ${name}=${quote(directory)}":\${${name}:-${unset}}"`;
      return `case ":\${${name}-}:" in *:${quote(directory)}:*) ;; *) ${set} ;; esac;`;
    }),
    // In eval, since other shells cannot parse an array.
    `[ -z "\${ZSH_VERSION-}" ] || eval ${quote(`typeset -gU fpath; fpath=(${completions.zsh.map(quote).join(' ')} $fpath)`)};`,
    // bash-completion does not look in Clyde's directory, whose name has an s too many.
    ...completions.bash.map(
      (directory) => `case "$-:\${BASH_VERSION-}" in *i*:?*) ${sourceAll(directory)} ;; esac;`,
    ),
  ];
}

function fishLines({ variables, paths, completions }: Activation): string[] {
  return [
    ...Object.entries(variables).map(([name, value]) => `set -gx ${name} ${quoteForFish(value)};`),
    ...Object.entries(DEFAULTS).map(
      ([name, unset]) => `test -n "$${name}"; or set -gx ${name} ${quoteForFish(unset)};`,
    ),
    ...prependEach(paths, (name, directory) => {
      const present = `(string split : -- $${name})`;
      return `contains -- ${quoteForFish(directory)} ${present}; or set -gx --path ${name} ${quoteForFish(directory)} ${present};`;
    }),
    ...completions.fish
      .toReversed()
      .map(quoteForFish)
      .map(
        (directory) =>
          `contains -- ${directory} $fish_complete_path; or set -g -p fish_complete_path ${directory};`,
      ),
  ];
}

export function activationLines(activation: Activation, shell: (typeof SHELLS)[number]): string[] {
  return shell === 'fish' ? fishLines(activation) : shLines(activation);
}
