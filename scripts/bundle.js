// Bundles src/ into dist/, split so that a command loads only what it uses. It is CommonJS because
// starting Node's module loader takes longer than most queries do.
import { isAscii } from 'node:buffer';
import { chmodSync, readFileSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
const common = { bundle: true, platform: 'node', target: 'node20', outdir: 'dist', logLevel: 'warning' };
const define = { CPT_VERSION: JSON.stringify(version), 'process.env.NODE_ENV': '"production"' };
const commonJs = {
  ...common,
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  define: { ...define, 'import.meta.dirname': '__dirname' },
};

/** Always needed, or too small to be worth a file. */
const INLINED = ['commander', 'leven', 'p-limit', 'tar/header'];
/** Optional, and so never bundled. */
const UNBUNDLED = ['bullmq'];

/** Each library gets a file of its own, which is not even read until a module that imports it runs. */
const libraries = {};
const splitLibraries = {
  name: 'split-libraries',
  setup(bundler) {
    bundler.onResolve({ filter: /^[@a-z][^:]*$/ }, ({ importer, path }) => {
      if (!importer || importer.includes('node_modules') || INLINED.includes(path)) return undefined;
      if (UNBUNDLED.includes(path)) return { path, external: true };
      libraries[`library-${path}`] = path;
      return { path: `./library-${path}.cjs`, external: true };
    });
  },
};

/** Node's rule for importing CommonJS would bury the default export of a library that was an ES module. */
const exposeDefault = {
  js: 'if (module.exports.__esModule && typeof module.exports.default === "function") module.exports = Object.assign(module.exports.default, module.exports);',
};

rmSync('dist', { recursive: true, force: true });
await build({
  ...commonJs,
  entryPoints: { main: 'src/main.ts' },
  supported: { 'dynamic-import': false },
  minifyWhitespace: true,
  legalComments: 'none',
  plugins: [splitLibraries],
});
await build({
  ...commonJs,
  entryPoints: { cpt: 'src/launcher.ts', 'slot-thread': 'src/root/slot-thread.ts' },
});
await build({ ...commonJs, entryPoints: libraries, footer: exposeDefault });
// ink and QuickJS need to be ES modules.
await build({
  ...common,
  format: 'esm',
  define,
  outExtension: { '.js': '.mjs' },
  entryPoints: {
    'script-thread': 'src/upstream/clyde/script-worker.ts',
    'live-thread': 'src/ui/live/thread.tsx',
    picker: 'src/ui/live/picker.tsx',
  },
  // ink asks for React's developer tools only under DEV=true.
  alias: { 'react-devtools-core': 'node:os' },
  jsx: 'automatic',
  splitting: true,
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
});
chmodSync('dist/cpt.cjs', 0o755);

// The launcher reads it as Latin-1, which is quickest.
if (!isAscii(readFileSync('dist/main.cjs')))
  throw new Error('dist/main.cjs is not ASCII; write \\u escapes in regular expressions');
const { outputFiles } = await build({
  ...common,
  format: 'esm',
  write: false,
  entryPoints: ['src/core/compiled.ts'],
});
const { saveBytecode } = await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
await saveBytecode('dist/main.cjs');
