// What the benchmark installs, and the system that it installs into.
import { hash } from 'node:crypto';
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Place } from './measure.ts';

const BYTES_PER_FILE = 5400;

/** A generator of numbers in [0, 1) that gives the same ones on every run. */
function seeded(seed: number): () => number {
  return () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

export function writeFile(path: string, content: string): void {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, content, { mode: content.startsWith('#!') ? 0o755 : 0o644 });
}

export function writePort({ CPT_PATH }: Place, name: string, build: string, depends?: string): void {
  writeFile(join(CPT_PATH, name, 'version'), '1 1\n');
  writeFile(join(CPT_PATH, name, 'build'), `#!/bin/sh -e\n${build}\n`);
  if (depends !== undefined) writeFile(join(CPT_PATH, name, 'depends'), depends);
}

/** Text files of log-normal size, 5.4 kB on average, that gzip brings to about 43%. */
export function writePayload(directory: string, count: number): void {
  const random = seeded(1);
  const word = (): string =>
    Array.from({ length: 2 + Math.floor(random() * 8) }, () => String.fromCharCode(97 + random() * 26)).join(
      '',
    );
  const words = Array.from({ length: 4000 }, word);
  const text = Buffer.from(
    Array.from(
      { length: 1_500_000 },
      (_, n) => `${words[Math.floor(random() ** 3 * words.length)]}${n % 12 ? ' ' : '\n'}`,
    ).join(''),
  );
  const normal = (): number => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
  const weights = Array.from({ length: count }, () => Math.exp(1.2 * normal()));
  const scale = (count * BYTES_PER_FILE) / weights.reduce((a, b) => a + b);
  for (const [n, weight] of weights.entries()) {
    const size = Math.min(Math.ceil(weight * scale), text.length);
    const start = Math.floor(random() * (text.length - size));
    const folder = `${directory}/usr/share/big/part-${Math.floor(n / 1000)}/section-${Math.floor(n / 50)}`;
    if (n % 50 === 0) fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(`${folder}/file-${n}.txt`, text.subarray(start, start + size));
  }
}

/** Changes one byte in that share of the files, so that no size tells which. */
export function changeSome(directory: string, share: number): void {
  const random = seeded(2);
  const names = fs.readdirSync(directory, { recursive: true, encoding: 'utf8' }).sort();
  for (const name of names.filter((each) => each.endsWith('.txt') && random() < share)) {
    const content = fs.readFileSync(join(directory, name));
    fs.writeFileSync(join(directory, name), content.fill('#', content.length - 1));
  }
}

/** As apk's database has a SHA-1. */
const apkDigest = (text: string): string => `Q1${hash('sha1', text, 'base64')}`;

const lines = (items: string[]): string => items.map((item) => `${item}\n`).join('');

/** Packages of 200 files each, entered in the databases of cpt and, with `peers`, of apk, pacman and dpkg, whose files then exist too. */
export function writeSystem(root: string, count: number, peers: boolean): void {
  const status: string[] = [];
  const apk = new Map<string, string>();
  for (let n = 0; n < count; n++) {
    const name = `installed-${n}`;
    const files = Array.from({ length: 200 }, (_, f) => `usr/lib/${name}/file-${n}-${f}`);
    const paths = ['usr/', 'usr/lib/', `usr/lib/${name}/`, ...files];
    writeFile(`${root}/var/db/cpt/installed/${name}/version`, '1.0 1\n');
    writeFile(
      `${root}/var/db/cpt/installed/${name}/manifest`,
      lines(
        paths
          .map((path) => `/${path}`)
          .sort()
          .reverse(),
      ),
    );
    if (!peers) continue;
    fs.mkdirSync(`${root}/usr/lib/${name}`, { recursive: true });
    for (const file of files) fs.writeFileSync(`${root}/${file}`, '');
    writeFile(`${root}/var/lib/pacman/local/${name}-1.0-1/desc`, `%NAME%\n${name}\n\n%VERSION%\n1.0-1\n\n`);
    writeFile(`${root}/var/lib/pacman/local/${name}-1.0-1/files`, `%FILES%\n${lines(paths.sort())}\n`);
    writeFile(
      `${root}/var/lib/dpkg/info/${name}.list`,
      lines(paths.map((path) => `/${path.replace(/\/$/, '')}`)),
    );
    const apkFiles = files.map((file) => `R:${basename(file)}\nZ:${apkDigest('')}`);
    const apkFields = [`C:${apkDigest(name)}`, `P:${name}`, 'V:1.0-r0', 'A:noarch', 'S:1', 'I:1', 'T:none'];
    apk.set(name, lines([...apkFields, 'F:usr', 'F:usr/lib', `F:usr/lib/${name}`, ...apkFiles]));
    status.push(
      `Package: ${name}\nStatus: install ok installed\nVersion: 1.0-1\nArchitecture: all\nMaintainer: none\nDescription: none\n`,
    );
  }
  if (!peers) return;
  writeFile(`${root}/var/lib/pacman/local/ALPM_DB_VERSION`, '9\n');
  writeFile(`${root}/lib/apk/db/installed`, lines([...apk.values()]));
  writeFile(`${root}/etc/apk/world`, lines([...apk.keys()]));
  writeFile(`${root}/var/lib/dpkg/status`, lines(status));
  fs.mkdirSync(`${root}/var/lib/dpkg/updates`);
}

/** Ports named p0, p1 and so on, each with up to three dependencies on any of those before it. Returns their names. */
export function writePortTree(place: Place, size: number): string[] {
  const random = seeded(5);
  return Array.from({ length: size }, (_, n) => {
    const depends = new Set(
      Array.from({ length: n && Math.floor(random() * 4) }, () => `p${Math.floor(random() * n)}`),
    );
    writePort(
      place,
      `p${n}`,
      `mkdir -p "$1/usr/share"\necho ${n} > "$1/usr/share/p${n}"`,
      lines([...depends]),
    );
    return `p${n}`;
  });
}
