// Bundles src/ into dist/, so that each command loads only what it uses.
import { chmodSync, readFileSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
const common = { bundle: true, platform: 'node', target: 'node20', outdir: 'dist', logLevel: 'warning' };
const define = { CPT_VERSION: JSON.stringify(version), 'process.env.NODE_ENV': '"production"' };
const asCommonJs = { format: 'cjs', outExtension: { '.js': '.cjs' } };

/** A library that our source calls require() for gets a file of its own, which is not even parsed until then. */
const lazyLibraries = {};
const requireLazily = {
  name: 'require-lazily',
  setup(bundler) {
    bundler.onResolve({ filter: /^[a-z][^:]*$/ }, ({ kind, importer, path }) => {
      if (kind !== 'require-call' || importer.includes('node_modules')) return undefined;
      const name = `library-${path.replace(/\W/g, '-')}`;
      lazyLibraries[name] = path;
      return { path: `./${name}.cjs`, external: true };
    });
  },
};

rmSync('dist', { recursive: true, force: true });
await build({
  ...common,
  entryPoints: { main: 'src/main.ts' },
  format: 'esm',
  splitting: true,
  define,
  // BullMQ is optional, and ink asks for React's developer tools only under DEV=true.
  external: ['bullmq', 'react-devtools-core'],
  plugins: [requireLazily],
  // Bundled CommonJS dependencies call require() for Node's own modules.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
});
await build({ ...common, ...asCommonJs, entryPoints: lazyLibraries });
await build({ ...common, ...asCommonJs, entryPoints: { cpt: 'src/launcher.ts' }, external: ['./main.js'] });
chmodSync('dist/cpt.cjs', 0o755);
