// Where each key of a Clyde package belongs.
import { type Outline, textKeys, VERSION_KEY } from '../yaml/outline.ts';

const byPlatform = (outline: Outline): Outline => ({
  others: { shape: /^(any|\w+-\w+)$/, what: 'a platform', outline: { ...outline, isNeeded: true } },
});

const byVersion = (outline: Outline): Outline => ({
  others: { shape: VERSION_KEY, what: 'a version', outline: { ...outline, isNeeded: true } },
});

const ASSETS = byPlatform({ keys: textKeys('url', 'sha256') });

const INSTALL_ENTRY: Outline = {
  keys: {
    ...textKeys('strip', 'tests'),
    files: { isFileList: true, isNeeded: true },
    extra_files: { isFileList: true },
  },
};

export const CLYDE_OUTLINE: Outline = {
  keys: {
    ...textKeys('name', 'description', 'homepage', 'repository'),
    fetcher: { keys: textKeys('arch', 'os', 'include', 'base_url') },
    releases: byVersion({
      ...ASSETS,
      holder: 'assets',
      keys: { added_at: {}, assets: { ...ASSETS, isNeeded: true } },
    }),
    installs: byVersion(byPlatform(INSTALL_ENTRY)),
  },
};
