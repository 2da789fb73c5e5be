// Builds man/*.adoc to roff, in man/roff/.
import fs from 'node:fs';
import { convert, LoggerManager, MemoryLogger } from '@asciidoctor/core';

/** A line that starts with a dot or a quote would be a request. */
const wrap = (line) => line.replace(/(?=.{80})(.{1,78}[^\\ ]) (?![.' ])/g, '$1\n');

/** Takes out what mandoc warns of: groff's link macros, requests that do nothing, and long lines. */
const tidy = (roff) =>
  roff
    .replace(/^\.de URL\n[^]*?^\.\\}\n/m, '')
    .replace(/^\.nf\n[^]*?^\.fi$|^[^.'\n].*/gm, (text) => (text.startsWith('.nf') ? text : wrap(text)))
    .replace(/^(\.S[HS] .*\n)\.sp\n/gm, '$1')
    .replace(/^\.sp\n(?=\.(S[HS]|sp)\b)/gm, '')
    .replace(/ +$/gm, '');

/** After a paragraph that `+` has joined to an entry, a nested term would be read as more of its text. */
const separateTerms = (text) => text.replace(/(?<=.\n)(?=\S.*:::( |$))/gm, '\n');

const logger = MemoryLogger.create();
LoggerManager.setLogger(logger);

fs.rmSync('man/roff', { recursive: true, force: true });
fs.mkdirSync('man/roff');
for (const name of fs.readdirSync('man').filter((file) => file.endsWith('.adoc'))) {
  const roff = await convert(separateTerms(fs.readFileSync(`man/${name}`, 'utf8')), {
    backend: 'manpage',
    standalone: true,
  });
  const [problem] = logger.getMessages();
  if (problem) throw new Error(`man/${name}: ${problem.getText()}`);
  fs.writeFileSync(`man/roff/${name.replace(/\.adoc$/, '')}`, `${tidy(roff)}\n`);
}
