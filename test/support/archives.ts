// Archives for tests, written without the code under test.
import { gzipSync } from 'node:zlib';
import { Header, Pax } from 'tar';

/** Members are `{ path, type, content, link, mode, size }`. Nothing is checked, so they may be harmful. */
export function tar(members) {
  const blocks = members.flatMap(({ path, type = 'File', content = '', link, mode, size }) => {
    const body = Buffer.from(content);
    const fields = {
      path,
      type,
      linkpath: link,
      size: size ?? body.length,
      mtime: new Date(1e12),
      uid: 7,
      gid: 7,
    };
    const header = new Header({
      ...fields,
      mode: mode ?? (type === 'Directory' || String(content).startsWith('#!') ? 0o755 : 0o644),
    });
    const needsPax = header.encode() && (path.length > 99 || link?.length > 99);
    const pax = needsPax ? [new Pax({ path, linkpath: link }).encode()] : [];
    return [...pax, header.block, body, Buffer.alloc((512 - (body.length % 512)) % 512)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

/** A tree maps paths to text, `{ link }`, `{ hardlink }` or `{ content, mode }`; a directory's path ends in a slash. */
export function membersOf(tree) {
  const members = new Map();
  for (const [path, value] of Object.entries(tree)) {
    const names = path.split('/');
    for (let n = 1; n < names.length; n++) {
      const directory = `${names.slice(0, n).join('/')}/`;
      if (!members.has(directory)) members.set(directory, { path: directory, type: 'Directory' });
    }
    const { content, link, hardlink, mode } =
      typeof value === 'string' || Buffer.isBuffer(value) ? { content: value } : value;
    const type = path.endsWith('/') ? 'Directory' : link ? 'SymbolicLink' : hardlink ? 'Link' : 'File';
    members.set(path, { path, type, content, link: link ?? hardlink, mode });
  }
  return [...members.values()];
}

export const tarball = (tree) => gzipSync(tar(membersOf(tree)));

/** `entry` holds more files for the database entry. `tamper` changes the members after the manifest is made. */
export function packageArchive(name, version, tree, { entry = {}, tamper = (members) => members } = {}) {
  const own = `var/db/cpt/installed/${name}`;
  const files = { version: `${version} 1\n`, manifest: '', ...entry };
  const members = membersOf({
    ...tree,
    ...Object.fromEntries(Object.entries(files).map(([file, text]) => [`${own}/${file}`, text])),
  });
  const lines = members.map(({ path }) => `/${path}\n`);
  members.find(({ path }) => path === `${own}/manifest`).content = lines.sort().reverse().join('');
  return gzipSync(tar(tamper(members)), { level: 1 });
}

/** The `entry` of a package whose trigger watches `pattern`. */
export const triggerEntry = (pattern, body) => ({
  'cpt.info': `format 2\ntrigger ${pattern}\n`,
  trigger: `#!/bin/sh -e\n${body}\n`,
});

/** The files of an entry that has these lines of `cpt.owners`. */
export const ownersEntry = (lines) => ({
  'cpt.info': 'format 2\nowners any\n',
  'cpt.owners': ['format 1', ...lines, ''].join('\n'),
});
