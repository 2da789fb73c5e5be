// The same jobs at ten times the size.
import { bigPackage } from './big-package.js';
import { compare, race, report } from './measure.js';
import { queries } from './queries.js';

function measureAll(scale) {
  const { shell, build, installing, removing } = bigPackage(20_000 * scale, 1000 * scale, false);
  shell('pigz -c input/files.tar > big.tar.gz');
  const changes = race(scale === 1 ? 3 : 1, {
    build,
    install: () => installing('cpt i big'),
    remove: () => removing('cpt r big'),
    tar() {
      const result = installing('tar xzf big.tar.gz -C root');
      shell('rm -rf root/usr/share/big');
      return result;
    },
  });
  shell('rm -rf "$PWD"');
  return { ...changes, ...race(5, queries(scale)) };
}

export function run() {
  const [small, large] = [measureAll(1), measureAll(10)];
  compare('tar -xzf, ten times the size', large.tar, small.tar);
  for (const job of Object.keys(small).filter((name) => name !== 'tar')) {
    compare(`${job}, ten times the size`, large[job], small[job], 12);
    report(`${job}, ten times the size`, large[job].megabytes, 250, 'MB');
  }
}
