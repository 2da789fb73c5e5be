// Bundles src/ into dist/, split so that a command loads only what it uses. It is CommonJS because
// starting Node's module loader takes longer than most queries do.
import { chmodSync, readFileSync, rmSync } from 'node:fs';
import { build } from 'rolldown';

const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
const define = { CPT_VERSION: JSON.stringify(version), 'process.env.NODE_ENV': '"production"' };
const common = { platform: 'node', transform: { define, target: 'node20' }, logLevel: 'warn' };

function output(format, extension) {
  return {
    dir: 'dist',
    format,
    entryFileNames: `[name].${extension}`,
    chunkFileNames: `part-[name].${extension}`,
  };
}

rmSync('dist', { recursive: true, force: true });
await build({
  ...common,
  input: { cpt: 'src/cli/main.ts', 'slot-thread': 'src/root/transaction/slot-thread.ts' },
  // Optional, and so never bundled.
  external: ['bullmq'],
  output: output('cjs', 'cjs'),
});
// ink and QuickJS need to be ES modules.
await build({
  ...common,
  input: {
    'script-thread': 'src/upstream/clyde/script-worker.ts',
    'live-thread': 'src/cli/ui/live/thread.tsx',
    picker: 'src/cli/ui/live/picker.tsx',
  },
  // ink asks for React's developer tools only under DEV=true.
  external: ['react-devtools-core'],
  output: output('esm', 'mjs'),
});
chmodSync('dist/cpt.cjs', 0o755);
