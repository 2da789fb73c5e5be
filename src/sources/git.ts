import fs from 'node:fs';
import { join } from 'node:path';
import type { SimpleGit } from 'simple-git';
import type { Settings } from '../model/settings.ts';
import { openGit } from '../system/processes/git.ts';
import type { VersionControl } from './checkout-cache.ts';

const mayBeCommit = (ref: string): boolean => /^[0-9a-f]{7,64}$/i.test(ref);

export function git(settings: Settings): VersionControl {
  const open = (directory: string): SimpleGit => openGit(directory, settings.downloadTimeoutMs);

  return {
    async revision({ url, ref = 'HEAD' }, known) {
      const pinned = mayBeCommit(ref) && known.find((commit) => commit.startsWith(ref.toLowerCase()));
      if (pinned) return pinned;
      const listing = await open('/').raw('ls-remote', url, ref, `${ref}^{}`);
      const commits = new Map(
        listing.split('\n').map((line) => line.split('\t').reverse() as [string, string]),
      );
      // The order in which git itself reads a short name. An annotated tag's commit is under ^{}.
      const names = [ref, `refs/tags/${ref}`, `refs/heads/${ref}`].flatMap((name) => [`${name}^{}`, name]);
      return names.map((name) => commits.get(name)).find(Boolean);
    },

    async clone({ url, ref = 'HEAD' }, directory) {
      const repository = open(directory);
      const fetch = (...args: string[]): Promise<string> => repository.raw('fetch', '--progress', ...args);
      await repository.init(['--quiet']);
      await repository.addRemote('origin', url);
      let wanted = 'FETCH_HEAD';
      try {
        await fetch('--depth=1', 'origin', ref);
        // Builds run `git describe`, which needs the tag as a ref.
        if (fs.readFileSync(join(directory, '.git', 'FETCH_HEAD'), 'utf8').includes("\ttag '")) {
          await repository.raw('update-ref', `refs/tags/${ref.replace(/^refs\/tags\//, '')}`, wanted);
        }
      } catch (error) {
        // A short commit cannot be asked for by name, and plain HTTP cannot be shallow.
        if (mayBeCommit(ref)) {
          await fetch('--tags', 'origin');
          wanted = ref;
        } else await fetch('origin', ref).catch(() => Promise.reject(error as Error));
      }
      const commit = await repository.revparse(['--verify', `${wanted}^{commit}`]).catch(() => {
        throw new Error(`the repository has no commit ${ref}`);
      });
      await repository.checkout(['--progress', '--detach', commit]);
      return commit;
    },
  };
}
