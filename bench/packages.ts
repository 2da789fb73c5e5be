// Building, installing and removing 20,000 files, beside the tools that do the same.
import { bigPackage } from './big-package.ts';
import { writeFile } from './fixtures.ts';
import { race, ratio } from './measure.ts';
import type { Part, Request } from './part.ts';

const PACMAN =
  'pacman --config /dev/null --root root --dbpath root/var/lib/pacman --logfile /dev/null --cachedir input --noconfirm --noprogressbar';
const DPKG = 'dpkg --root="$PWD/root" --log=/dev/null --force-not-root --force-bad-path';

function run({ jobs, sized, rounds, report }: Request): void {
  const { top, shell, timed, build, installing, removing } = bigPackage(sized(20_000), sized(1000), true);
  writeFile(`${top}/.PKGINFO`, 'pkgname = big\npkgver = 1-1\narch = any\n');
  writeFile(
    `${top}/payload/DEBIAN/control`,
    'Package: big\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: none\n',
  );
  shell(
    'pigz -c input/files.tar > big.tar.gz; tar c .PKGINFO -C payload usr | pigz > big.pkg.tar.gz; dpkg-deb -Zgzip -z6 -b payload big.deb',
  );
  console.log(`The package: ${shell('wc -c < big.tar.gz | numfmt --to=si').stdout.trim()}B as gzip`);

  if (jobs.includes('build')) {
    const byHand =
      'mkdir work; tar xf input/files.tar -C work; tar c -C work . | pigz > by-hand.tar.gz; rm -rf work';
    const of = race(rounds(3), { build, byHand: () => timed(byHand) });
    report(ratio('build / unpack, tar | pigz, rm -rf', of('build'), of('byHand'), 1.5));
  } else build();

  // Each install needs a removal before the next, so the two are run together.
  const of = race(jobs.some((job) => job !== 'build') ? rounds(5) : 0, {
    install: () => installing('cpt i big'),
    remove: () => removing('cpt r big'),
    tar: () => installing('tar xzf big.tar.gz -C root'),
    rm: () => removing('rm -rf root/usr/share/big'),
    pacman: () => installing(`${PACMAN} -U big.pkg.tar.gz`),
    pacmanRemove: () => removing(`${PACMAN} -R big`),
    dpkg: () => installing(`${DPKG} -i big.deb`),
    dpkgRemove: () => removing(`${DPKG} -P big`),
  });
  if (jobs.includes('install')) {
    report(ratio('install / tar -xzf', of('install'), of('tar'), 1.5));
    report(ratio('install / pacman -U', of('install'), of('pacman'), 1));
    report(ratio('install / dpkg -i', of('install'), of('dpkg'), 1));
  }
  if (jobs.includes('remove')) {
    report(ratio('remove / rm -rf', of('remove'), of('rm'), 1));
    report(ratio('remove / pacman -R', of('remove'), of('pacmanRemove')));
  }
  shell('rm -rf "$PWD"');
}

export const packages: Part = { jobs: ['build', 'install', 'remove'], run };
