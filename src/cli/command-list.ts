import type { Command } from './command.ts';

export interface CommandListing {
  name: string;
  alias?: string;
  summary: string;
  /** CPT 7 has it, so scripts may call it by any prefix that it was the first to match there. */
  classic?: boolean;
  /** It came after the first release, so it takes no prefix from a command of that. */
  isLater?: boolean;
  /** What other package managers call it. */
  synonyms?: string[];
  load: () => Promise<{ command: Command }>;
}

// prettier-ignore
export const COMMANDS: CommandListing[] = [
  { name: 'alternatives', alias: 'a', classic: true, summary: 'list and swap alternatives', load: () => import('./commands/alternatives.ts') },
  { name: 'bi', summary: 'build, then install', load: () => import('./commands/bi.ts') },
  { name: 'build', alias: 'b', classic: true, summary: 'build packages and what they need', load: () => import('./commands/build.ts') },
  { name: 'bulk', summary: 'rebuild whole repositories, only what changed', load: () => import('./commands/bulk.ts') },
  { name: 'bump', summary: "write a new release into a package's recipe", load: () => import('./commands/bump.ts') },
  { name: 'cat', classic: true, summary: "print the files of an installed package's entry", load: () => import('./commands/cat.ts') },
  { name: 'cbi', summary: 'write checksums, build, then install', load: () => import('./commands/cbi.ts') },
  { name: 'chbuild', classic: true, summary: 'open a shell in a throwaway sandbox', load: () => import('./commands/chbuild.ts') },
  { name: 'checksum', alias: 'c', classic: true, summary: 'write the checksums of sources', load: () => import('./commands/checksum.ts') },
  { name: 'chroot', classic: true, summary: 'enter another root', load: () => import('./commands/chroot.ts') },
  { name: 'clean', summary: 'free history, old archives, sources and logs', load: () => import('./commands/clean.ts') },
  { name: 'completion', summary: 'print a completion script for bash, zsh or fish', load: () => import('./commands/completion.ts') },
  { name: 'config', isLater: true, summary: 'print each setting and where it came from', load: () => import('./commands/config.ts') },
  { name: 'depends', classic: true, summary: "print an installed package's dependencies", load: () => import('./commands/depends.ts') },
  { name: 'doctor', summary: 'check the sandbox, tools, repositories and database', load: () => import('./commands/doctor.ts') },
  { name: 'download', alias: 'd', classic: true, summary: 'download and verify sources', load: () => import('./commands/download.ts') },
  { name: 'env', summary: "print the lines that put a root's programs on the path", load: () => import('./commands/env.ts') },
  { name: 'export', classic: true, summary: 'pack an installed package into an archive', load: () => import('./commands/export.ts') },
  { name: 'fork', classic: true, summary: 'copy packages into the current directory', load: () => import('./commands/fork.ts') },
  { name: 'graph', summary: 'print dependencies for Graphviz', load: () => import('./commands/graph.ts') },
  { name: 'history', summary: 'list the transactions that can be undone', load: () => import('./commands/history.ts') },
  { name: 'info', synonyms: ['show'], summary: 'describe packages', load: () => import('./commands/info.ts') },
  { name: 'install', alias: 'i', classic: true, summary: 'install packages or archives', load: () => import('./commands/install.ts') },
  { name: 'keygen', summary: 'make a key to sign a binary cache with', load: () => import('./commands/keygen.ts') },
  { name: 'link', classic: true, summary: "link a fork's files to the original's", load: () => import('./commands/link.ts') },
  { name: 'lint', summary: 'check packages and repositories', load: () => import('./commands/lint.ts') },
  { name: 'list', alias: 'l', classic: true, summary: 'list installed packages', load: () => import('./commands/list.ts') },
  { name: 'maintainer', classic: true, summary: "print a package's maintainer", load: () => import('./commands/maintainer.ts') },
  { name: 'manifest', classic: true, summary: "print an installed package's files", load: () => import('./commands/manifest.ts') },
  { name: 'manifest-tree', classic: true, summary: 'print them as a tree', load: () => import('./commands/manifest-tree.ts') },
  { name: 'new', classic: true, summary: 'start a new package', load: () => import('./commands/new.ts') },
  { name: 'order', summary: 'print packages and all they need, in order', load: () => import('./commands/order.ts') },
  { name: 'orphans', classic: true, summary: 'list the packages that nothing needs', load: () => import('./commands/orphans.ts') },
  { name: 'outdated', summary: 'ask upstream for newer releases', load: () => import('./commands/outdated.ts') },
  { name: 'owns', classic: true, summary: 'find the package that owns a file', load: () => import('./commands/owns.ts') },
  { name: 'publish', summary: 'write built packages to a binary cache', load: () => import('./commands/publish.ts') },
  { name: 'recover', summary: 'clear up after an interrupted transaction', load: () => import('./commands/recover.ts') },
  { name: 'remove', alias: 'r', synonyms: ['uninstall'], classic: true, summary: 'remove packages', load: () => import('./commands/remove.ts') },
  { name: 'repo', summary: 'list, add, remove, sync and index repositories', load: () => import('./commands/repo.ts') },
  { name: 'repodepends', classic: true, summary: "print a recipe's dependencies", load: () => import('./commands/repodepends.ts') },
  { name: 'reset', classic: true, summary: 'remove every package outside the base system', load: () => import('./commands/reset.ts') },
  { name: 'revdepends', classic: true, summary: 'list the installed packages that need one', load: () => import('./commands/revdepends.ts') },
  { name: 'rollback', summary: 'undo transactions', load: () => import('./commands/rollback.ts') },
  { name: 'sbom', summary: 'print a CycloneDX bill of materials', load: () => import('./commands/sbom.ts') },
  { name: 'script', summary: "print a package's build script", load: () => import('./commands/script.ts') },
  { name: 'search', alias: 's', classic: true, summary: 'find packages', load: () => import('./commands/search.ts') },
  { name: 'shell', summary: "open a shell in a package's build", load: () => import('./commands/shell.ts') },
  { name: 'size', classic: true, summary: 'print the size of installed packages', load: () => import('./commands/size.ts') },
  { name: 'update', alias: 'u', synonyms: ['upgrade'], classic: true, summary: 'sync repositories and upgrade packages', load: () => import('./commands/update.ts') },
  { name: 'verify', summary: 'check installed files', load: () => import('./commands/verify.ts') },
  { name: 'why', summary: 'say why a package is there', load: () => import('./commands/why.ts') },
  { name: 'worker', summary: 'build what bulk puts on a queue', load: () => import('./commands/worker.ts') },
];

/** Only cpt calls it, by its full name. */
export const APPLY_CHANGE: CommandListing = {
  name: 'apply-change',
  summary: 'make a planned change as root',
  load: () => import('./commands/apply-change.ts'),
};
