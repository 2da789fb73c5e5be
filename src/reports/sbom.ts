// A bill of materials in CycloneDX 1.6.
import { createHash } from 'node:crypto';
import type { LockedPackage, LockingTool } from '../model/locks.ts';
import { type About, fullVersion, type PackageId, type Source } from '../model/recipe.ts';
import { withoutPassword } from '../sources/transfer.ts';

export interface Material {
  id: PackageId;
  about: About;
  sources: Source[];
  /** What its lock files pin. */
  locked: LockedPackage[];
  /** The names of what it needs to run. */
  needs: string[];
}

const ALGORITHMS: Record<string, string> = {
  sha256: 'SHA-256',
  sha384: 'SHA-384',
  sha512: 'SHA-512',
  blake3: 'BLAKE3',
  sha1: 'SHA-1',
  md5: 'MD5',
};

const PURL_TYPES: Record<LockingTool, string> = { cargo: 'cargo', go: 'golang', npm: 'npm' };

const UUID_NAMESPACE = Buffer.from('a37008e69e6b45b7b064fc764875f42e', 'hex');

const reference = (id: PackageId): string =>
  `pkg:generic/${encodeURIComponent(id.name)}@${encodeURIComponent(fullVersion(id))}`;

function link(type: string, address: string | undefined, more: object = {}): object[] {
  if (!address || !URL.canParse(address)) return [];
  const url = withoutPassword(new URL(address).href).replace(/[{}|^`\\]/g, encodeURIComponent);
  return [{ type, url, ...more }];
}

function sourceLinks(source: Source): object[] {
  if (source.kind !== 'download')
    return 'url' in source ? link('vcs', source.url, { comment: source.ref }) : [];
  const hashes = source.digests.flatMap(({ algorithm, hex }) =>
    ALGORITHMS[algorithm] ? [{ alg: ALGORITHMS[algorithm], content: hex }] : [],
  );
  return link('source-distribution', source.url, { hashes });
}

function component({ id, about, sources }: Material): object {
  return {
    type: 'application',
    'bom-ref': reference(id),
    name: id.name,
    version: id.version,
    purl: reference(id),
    description: about.summary,
    // As a name, since recipes do not keep to SPDX's identifiers.
    licenses: about.license ? [{ license: { name: about.license } }] : undefined,
    externalReferences: [...link('website', about.homepage), ...sources.flatMap(sourceLinks)],
  };
}

const purlOf = ({ tool, name, version }: LockedPackage): string =>
  `pkg:${PURL_TYPES[tool]}/${name.split('/').map(encodeURIComponent).join('/')}@${encodeURIComponent(version)}`;

/** A fork in git has the name and the version of what it was forked from. */
const lockedReference = (locked: LockedPackage): string => `${purlOf(locked)} ${locked.checksum}`;

function lockedComponent(locked: LockedPackage): object {
  const [kind = '', content] = locked.checksum.split(':');
  const alg = ALGORITHMS[kind];
  return {
    type: 'library',
    'bom-ref': lockedReference(locked),
    name: locked.name,
    version: locked.version,
    purl: purlOf(locked),
    // Neither a commit nor Go's hash is the digest of a file.
    ...(alg ? { hashes: [{ alg, content }] } : { properties: [{ name: `cpt:${kind}`, value: content }] }),
  };
}

/** A name-based UUID, so the same content has the same number. The schema allows none above version 5. */
function serialNumberOf(content: object): string {
  const bytes = createHash('sha1').update(UUID_NAMESPACE).update(JSON.stringify(content)).digest();
  bytes.writeUInt8((bytes.readUInt8(6) & 0x0f) | 0x50, 6);
  bytes.writeUInt8((bytes.readUInt8(8) & 0x3f) | 0x80, 8);
  return `urn:uuid:${bytes.toString('hex', 0, 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')}`;
}

/** `subject` is the package that the bill is for. Without one it is for a whole root. */
export function billOfMaterials(materials: Material[], subject?: Material): object {
  const references = new Map(materials.map(({ id }) => [id.name, reference(id)]));
  const libraries = new Map(
    materials.flatMap(({ locked }) => locked).map((each) => [lockedReference(each), each]),
  );
  const content = {
    version: 1,
    metadata: {
      tools: { components: [{ type: 'application', name: 'cpt' }] },
      component: subject
        ? { type: 'application', name: subject.id.name, version: subject.id.version }
        : { type: 'operating-system', name: 'root' },
    },
    components: [...materials.map(component), ...Array.from(libraries.values(), lockedComponent)],
    dependencies: materials.map(({ id, needs, locked }) => ({
      ref: reference(id),
      dependsOn: [
        ...[...new Set(needs)].flatMap((name) => references.get(name) ?? []),
        ...locked.map(lockedReference),
      ],
    })),
  };
  return { bomFormat: 'CycloneDX', specVersion: '1.6', serialNumber: serialNumberOf(content), ...content };
}
