// Licences by their SPDX identifiers.
import type { SourceDirectory } from '../../sources/locks/source-directory.ts';

const PERL = 'Artistic-1.0-Perl OR GPL-1.0-or-later';

/** The words of CPAN's META files, where SPDX has others. */
const CPAN_WORDS = new Map(
  Object.entries({
    perl: PERL,
    perl_5: PERL,
    agpl_3: 'AGPL-3.0',
    apache_2_0: 'Apache-2.0',
    artistic_1: 'Artistic-1.0',
    artistic_2: 'Artistic-2.0',
    bsd: 'BSD-3-Clause',
    freebsd: 'BSD-2-Clause',
    gpl_1: 'GPL-1.0',
    gpl_2: 'GPL-2.0',
    gpl_3: 'GPL-3.0',
    lgpl_2_1: 'LGPL-2.1',
    lgpl_3_0: 'LGPL-3.0',
    mit: 'MIT',
    zlib: 'Zlib',
  }),
);

export function spdxOfCpan(words: unknown[]): string {
  return words
    .filter((word) => typeof word === 'string')
    .map((word) => CPAN_WORDS.get(word) ?? word)
    .join(' OR ');
}

/** The first that matches counts. A GNU licence's text does not say whether later versions may be used. */
const TEXTS: [string, RegExp][] = [
  ['Apache-2.0', /Apache License,? Version 2\.0/],
  ['MPL-2.0', /Mozilla Public License,? Version 2\.0/i],
  ['AGPL-3.0', /GNU AFFERO GENERAL PUBLIC LICENSE Version 3/],
  ['LGPL-3.0', /GNU LESSER GENERAL PUBLIC LICENSE Version 3/],
  ['LGPL-2.1', /GNU LESSER GENERAL PUBLIC LICENSE Version 2\.1/],
  ['GPL-3.0', /GNU GENERAL PUBLIC LICENSE Version 3/],
  ['GPL-2.0', /GNU GENERAL PUBLIC LICENSE Version 2/],
  [
    'MIT',
    /Permission is hereby granted, free of charge.*The above copyright notice and this permission|^(The )?MIT License/,
  ],
  [
    'ISC',
    /Permission to use, copy, modify, and(\/or)? distribute this software for any purpose with or without fee is hereby granted, provided/,
  ],
  ['BSD-4-Clause', /Redistribution and use in source and binary forms.*All advertising materials/],
  ['BSD-3-Clause', /Redistribution and use in source and binary forms.*endorse or promote/],
  ['BSD-2-Clause', /Redistribution and use in source and binary forms/],
  ['Unlicense', /free and unencumbered software released into the public domain/],
];

/** What follows is often the licences of what the project bundles. */
const HEAD_LENGTH = 1500;

/** Several files do not say whether they are a choice, so they are only listed. */
export function licenseInFiles(sources: SourceDirectory): string | undefined {
  const found = sources
    .list()
    .filter((name) => /^((UN)?LICEN[CS]E|COPYING)\b/i.test(name))
    .map((name) => (sources.read(name) ?? '').replace(/\s+/g, ' ').trim().slice(0, HEAD_LENGTH))
    .flatMap((text) => TEXTS.find(([, pattern]) => pattern.test(text))?.[0] ?? []);
  return [...new Set(found)].sort().join(', ') || undefined;
}
