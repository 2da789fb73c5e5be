import js from '@eslint/js';
import globals from 'globals';
import ts from 'typescript-eslint';

/** What each folder of src/ may import. Imports run one way, down this table. */
const mayImport = {
  commands: ['ui', 'bulk', 'upstream', 'build', 'plan', 'root', 'sources', 'archive', 'repo', 'core'],
  ui: ['bulk', 'plan', 'root', 'core'],
  bulk: ['build', 'plan', 'root', 'sources', 'archive', 'repo', 'core'],
  upstream: ['sources', 'repo', 'formats', 'core'],
  build: ['plan', 'root', 'sources', 'archive', 'core'],
  plan: ['repo', 'core'],
  root: ['archive', 'core'],
  sources: ['archive', 'core'],
  archive: ['core'],
  repo: ['formats', 'core'],
  formats: ['core'],
  core: [],
};

const layers = Object.entries(mayImport).map(([folder, allowed]) => {
  const banned = Object.keys(mayImport).filter((other) => other !== folder && !allowed.includes(other));
  const message = `${folder}/ may import only: ${allowed.join(', ') || 'itself'}`;
  return {
    files: [`src/${folder}/**`],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: `^(\\.\\./)+(${banned.join('|')})/`, message }] },
      ],
    },
  };
});

export default ts.config(
  { ignores: ['dist', 'test/fixtures'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**/*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { varsIgnorePattern: '^_$', argsIgnorePattern: '^_$' }],
      'no-console': 'error',
    },
  },
  {
    files: ['src/**/*.{ts,tsx}'],
    ignores: ['src/ui/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        { object: 'process', property: 'stdout', message: 'Only ui/ prints.' },
        { object: 'process', property: 'stderr', message: 'Only ui/ prints.' },
      ],
    },
  },
  ...layers,
);
