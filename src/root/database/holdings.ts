// What one package holds: its `manifest`, and the `cpt.digests` that says what each line should be.
import { checkFormat, DIGESTS_FILE, entryDirectory, formatManifest } from '../../archive/entry.ts';
import { decodeLines, encodeLines } from '../../system/bytes.ts';
import type { Draft } from '../transaction/draft.ts';
import type { Fingerprint } from './fingerprint.ts';
import type { Root } from './root.ts';

const DIGESTS_FORMAT = 1;
const CHOICE_FOR = 'choice-for ';

export interface Holding {
  /** As in the manifest. */
  line: string;
  /** Absent in an entry that CPT 7 wrote. */
  fingerprint?: Fingerprint;
  /** For an alternative that is not in use: the path that it stands for. */
  choiceFor?: string;
}

/** The lines that have a digest. Empty for an entry that CPT 7 wrote. */
export function* readDigests(root: Root, name: string): Generator<Holding> {
  const content = root.readEntryFile(name, DIGESTS_FILE);
  if (!content) return;
  const lines = decodeLines(content);
  const header = String(lines.next().value ?? '');
  checkFormat(header.replace('format ', ''), DIGESTS_FORMAT, `${root.entryDirectory(name)}/${DIGESTS_FILE}`);
  let choiceFor: string | undefined;
  for (const text of lines) {
    if (text.startsWith(CHOICE_FOR)) {
      choiceFor = text.slice(CHOICE_FOR.length);
      continue;
    }
    const split = text.indexOf(' /');
    yield { line: text.slice(split + 1), fingerprint: text.slice(0, split), choiceFor };
    choiceFor = undefined;
  }
}

/** The manifest decides what the package holds, since CPT 7 may have changed it since. */
export function readHoldings(root: Root, name: string): Holding[] {
  const digests = new Map<string, Holding>();
  for (const holding of readDigests(root, name)) digests.set(holding.line, holding);
  return Array.from(root.manifest(name), (line) => digests.get(line) ?? { line });
}

function* digestLines(holdings: Holding[]): Generator<string> {
  yield `format ${DIGESTS_FORMAT}`;
  for (const { line, fingerprint, choiceFor } of holdings) {
    if (!fingerprint) continue;
    if (choiceFor) yield CHOICE_FOR + choiceFor;
    yield `${fingerprint} ${line}`;
  }
}

export function writeHoldings(draft: Draft, name: string, holdings: Holding[]): void {
  const manifestFile = `${entryDirectory(name)}/manifest`;
  const digestsFile = `${entryDirectory(name)}/${DIGESTS_FILE}`;
  const others = holdings.filter(({ line }) => line !== manifestFile && line !== digestsFile);
  const lines = [...others.map(({ line }) => line), manifestFile, digestsFile];
  draft.write(manifestFile, () => formatManifest(lines));
  draft.write(digestsFile, () => encodeLines(digestLines(others)));
}
