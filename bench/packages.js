// Building, installing and removing 20,000 files, beside the tools that do the same.
import { bigPackage } from './big-package.js';
import { compare, race, writeFile } from './measure.js';

const PACMAN =
  'pacman --config /dev/null --root root --dbpath root/var/lib/pacman --logfile /dev/null --cachedir input --noconfirm --noprogressbar';
const DPKG = 'dpkg --root="$PWD/root" --log=/dev/null --force-not-root --force-bad-path';

export function run() {
  const { top, shell, timed, build, installing, removing } = bigPackage(20_000, 1000, true);
  writeFile(`${top}/.PKGINFO`, 'pkgname = big\npkgver = 1-1\narch = any\n');
  writeFile(
    `${top}/payload/DEBIAN/control`,
    'Package: big\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: none\n',
  );
  shell(
    'pigz -c input/files.tar > big.tar.gz; tar c .PKGINFO -C payload usr | pigz > big.pkg.tar.gz; dpkg-deb -Zgzip -z6 -b payload big.deb',
  );
  console.log(`The package: ${shell('wc -c < big.tar.gz | numfmt --to=si').stdout.trim()}B as gzip`);

  const built = race(3, {
    cpt: build,
    byHand: () =>
      timed(
        'mkdir work; tar xf input/files.tar -C work; tar c -C work . | pigz > by-hand.tar.gz; rm -rf work',
      ),
  });
  const results = race(5, {
    cpt: () => installing('cpt i big'),
    cptRemove: () => removing('cpt r big'),
    tar: () => installing('tar xzf big.tar.gz -C root'),
    rm: () => removing('rm -rf root/usr/share/big'),
    pacman: () => installing(`${PACMAN} -U big.pkg.tar.gz`),
    pacmanRemove: () => removing(`${PACMAN} -R big`),
    dpkg: () => installing(`${DPKG} -i big.deb`),
    dpkgRemove: () => removing(`${DPKG} -P big`),
  });
  compare('install / tar -xzf', results.cpt, results.tar, 1.5);
  compare('install / pacman -U', results.cpt, results.pacman, 1);
  compare('install / dpkg -i', results.cpt, results.dpkg, 1);
  compare('remove / rm -rf', results.cptRemove, results.rm, 1);
  compare('remove / pacman -R', results.cptRemove, results.pacmanRemove);
  compare('build / unpack, tar | pigz, rm -rf', built.cpt, built.byHand, 1.5);
  shell('rm -rf "$PWD"');
}
