// The checksums of a `sources` file that is not written yet.
import { join } from 'node:path';
import { RecipeDirectory } from '../../formats/recipe-directory.ts';
import { sourceMethods } from '../../formats/sources-file.ts';
import type { DownloadSource, PackageId, RecordedChecksums, Source } from '../../model/recipe.ts';
import { provideDownload } from '../../sources/download-cache.ts';
import { withoutPassword } from '../../sources/transfer.ts';
import { encodeBytes } from '../../system/bytes.ts';
import { digestFile } from '../../system/digest.ts';
import { writeFile } from '../../system/files.ts';
import { withWorkspace } from '../../system/workspace.ts';
import type { Tools } from '../tools.ts';
import { upstreamError } from '../upstream.ts';
import { gitTags } from './tags.ts';

export interface Draft {
  id: PackageId;
  directory: string;
  sources: string;
  variables: Record<string, string>;
  /** The sources as they were, with their digests. */
  before: Source[];
}

/** The recipe's directory, with another file in place of `sources`. */
class DraftDirectory extends RecipeDirectory {
  readonly draft: string;

  constructor(path: string, draft: string) {
    super(path);
    this.draft = draft;
  }

  override file(name: string): string {
    return name === 'sources' ? this.draft : super.file(name);
  }
}

const isDownload = (source: Source): source is DownloadSource => source.kind === 'download';

/** A checkout has no checksum, so nothing else would show that its tag is missing. */
async function checkTags(sources: Source[], before: Source[], tools: Tools): Promise<void> {
  for (const source of sources) {
    if (source.kind !== 'git' || !source.ref || before.some(({ text }) => text === source.text)) continue;
    if (!(await gitTags(source.url, tools)).includes(source.ref.replace(/^refs\/tags\//, ''))) {
      throw upstreamError(`${withoutPassword(source.url)} has no tag ${source.ref}`);
    }
  }
}

export function draftChecksums(
  { id, directory, sources, variables, before }: Draft,
  tools: Tools,
): Promise<RecordedChecksums> {
  const { settings, emit } = tools;
  return withWorkspace(settings, async ({ top: scratch }) => {
    const draft = join(scratch, 'sources');
    writeFile(draft, encodeBytes(sources));
    const methods = sourceMethods(id.name, new DraftDirectory(directory, draft), {
      expand: (word) => word.replace(/\$\{(PN|PV)\}/g, (text, name: string) => variables[name] ?? text),
      unpacking: () => 'copy',
    });
    const after = methods.sources('ignored');
    await checkTags(after, before, tools);

    const provide = (source: DownloadSource): Promise<string> => {
      const old = before.filter(isDownload);
      // What the bump does not move has to be what it was.
      const digests = old.find(({ url }) => url === source.url)?.digests ?? [];
      const clashes = (other: DownloadSource): boolean =>
        other.fileName === source.fileName && other.url !== source.url;
      const origin = source.origin.replace(draft, () => new RecipeDirectory(directory).file('sources'));
      return provideDownload(
        { id, source: { ...source, origin, digests }, nameIsShared: after.filter(isDownload).some(clashes) },
        // Under the same name, the cache and the mirrors have the old version.
        { ...settings, refetch: settings.refetch || old.some(clashes) },
        emit,
      );
    };
    return methods.recordChecksums({
      checkOnly: true,
      digestOf: async (source, algorithm) =>
        digestFile(source.kind === 'file' ? source.path : await provide(source), algorithm),
    });
  });
}
