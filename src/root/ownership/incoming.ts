// The part of planning an install that has to come first: its accounts, and so its files' owners.
import { isFile, lstat, readBytes } from '../../system/files.ts';
import { baseName } from '../../system/paths.ts';
import { TABLE_PATHS } from '../accounts/ledger.ts';
import { AccountPlan, withdrawIfMade } from '../accounts/plan.ts';
import { type AccountLine, isSysusersFile, parseSysusers } from '../accounts/sysusers.ts';
import type { Areas } from '../transaction/areas.ts';
import { Draft } from '../transaction/draft.ts';
import type { StagedPackage } from '../staging/stage.ts';
import { grantOwners, requireDeclaredNames } from './grant.ts';

/** A file of the same name in /etc/sysusers.d is the admin's, and is read instead. */
function accountLines({ root, warnings }: Draft, incoming: StagedPackage[]): AccountLine[] {
  const files = incoming.flatMap(({ accountFiles }) =>
    accountFiles.filter(({ line }) => isSysusersFile(line)),
  );
  return files
    .sort((a, b) => (a.line < b.line ? -1 : 1))
    .flatMap(({ line, text }) => {
      const override = `/etc/sysusers.d/${baseName(line)}`;
      const isOverridden = !!lstat(root.locateLine(override));
      const content = isOverridden ? isFile(root.locate(override)) && readBytes(root.locate(override)) : text;
      return content
        ? parseSysusers(content, isOverridden ? override : line, (each) => warnings.push(each))
        : [];
    });
}

/** `planPaths` puts the packages into a draft. Returns the accounts that they ask for. */
export function planWithOwners(
  draft: Draft,
  incoming: StagedPackage[],
  areas: Areas | undefined,
  planPaths: (draft: Draft) => void,
): AccountLine[] {
  const tables = incoming.flatMap(({ accountFiles }) =>
    accountFiles.filter(({ line }) => TABLE_PATHS.has(line)),
  );
  const plan = (into: Draft): void => {
    for (const { line } of tables) withdrawIfMade(into, line);
    planPaths(into);
  };
  const lines = accountLines(draft, incoming);
  if (incoming.some(({ owners }) => owners.size)) {
    // Only a plan can tell whether a package's passwd will be the root's.
    const trial = new Draft(draft.root);
    if (tables.length) plan(trial);
    const names = new AccountPlan(trial, lines, areas).tables;
    requireDeclaredNames(incoming, names);
    for (const staged of incoming) draft.warnings.push(...grantOwners(staged, names, areas, draft.root));
  }
  plan(draft);
  return lines;
}
