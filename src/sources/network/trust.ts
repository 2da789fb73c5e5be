// The certificate authorities that https trusts: Node's, the system's, and those that the environment names.
import fs from 'node:fs';
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import { isFile, listDirectory, mayAccess, stat } from '../../system/files.ts';

const SYSTEM_FILES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/ssl/cert.pem',
  '/etc/ssl/ca-bundle.pem',
  '/etc/pki/tls/certs/ca-bundle.crt',
];
const SYSTEM_DIRECTORIES = ['/etc/ssl/certs', '/etc/pki/tls/certs'];
/** OpenSSL finds an authority in a directory by this name. The system's may hold other certificates too. */
const HASHED_NAME = /^[0-9a-f]{8}\.\d+$/;
const CERTIFICATE = /-----BEGIN (TRUSTED )?CERTIFICATE-----[^-]+-----END (TRUSTED )?CERTIFICATE-----/g;

const isReadable = (path: string): boolean => mayAccess(path, fs.constants.R_OK);

function filesIn(directory: string, name = /./): string[] {
  const names = isReadable(directory) ? listDirectory(directory) : [];
  return names.filter((each) => name.test(each)).map((each) => `${directory}/${each}`);
}

/** Parsing some 300 certificates takes longer than a small download, so it is done again only if they change. */
let parsed: { files: string; context: SecureContext } | undefined;

export function trustedAuthorities(): SecureContext {
  const {
    NODE_EXTRA_CA_CERTS = '',
    SSL_CERT_FILE = '',
    SSL_CERT_DIR = '',
    CURL_CA_BUNDLE = '',
  } = process.env;
  const paths = [
    ...[NODE_EXTRA_CA_CERTS, SSL_CERT_FILE, CURL_CA_BUNDLE, ...SYSTEM_FILES],
    ...SSL_CERT_DIR.split(':').flatMap((directory) => filesIn(directory)),
    ...SYSTEM_DIRECTORIES.flatMap((directory) => filesIn(directory, HASHED_NAME)),
  ].filter((path) => isReadable(path) && isFile(path));
  const files = paths.map((path) => `${path} ${stat(path)?.ctimeMs}`).join('\n');
  if (parsed?.files !== files) {
    const all = [
      ...rootCertificates,
      ...paths.flatMap((path) => fs.readFileSync(path, 'latin1').match(CERTIFICATE) ?? []),
    ];
    const ca = [...new Map(all.map((text) => [text.replace(/\s/g, ''), text])).values()];
    // As for curl, an intermediate authority that is trusted needs no root.
    parsed = { files, context: createSecureContext({ ca, allowPartialTrustChain: true }) };
  }
  return parsed.context;
}
