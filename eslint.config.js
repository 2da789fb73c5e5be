import js from '@eslint/js';
import globals from 'globals';
import ts from 'typescript-eslint';
import { rules } from './scripts/import-rules.js';

/** What src/ holds. Imports run down this list. */
const ORDER = `cli index.ts operations images reports upstream builder phases packaging sandbox store
  plan root sources archive repo formats model system`.split(/\s+/);

const PRINTS = 'Only cli/ prints; emit an event.';
const STEERS = 'Only cli/ may end or steer the process; throw a CptError.';
const OF_PROCESS = {
  stdout: PRINTS,
  stderr: PRINTS,
  emitWarning: PRINTS,
  exit: STEERS,
  exitCode: STEERS,
  abort: STEERS,
};
const OF_MODULES = { console: PRINTS, process: 'Use the global, which the linter can follow.', v8: STEERS };
const WRITES = '/^(write|writev|writeFile|appendFile)(Sync)?$/';

export default ts.config(
  { ignores: ['dist', 'test/fixtures'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**/*.{ts,mts}'], extends: [ts.configs.recommended] },
  {
    files: ['src/**/*.{ts,tsx}', 'bench/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { varsIgnorePattern: '^_$', argsIgnorePattern: '^_$' }],
    },
  },
  {
    files: ['src/**/*.{ts,tsx}'],
    plugins: { imports: { rules } },
    rules: { 'imports/order': ['error', ...ORDER], 'imports/no-circle': 'error', 'no-console': 'error' },
  },
  {
    files: ['src/**/*.{ts,tsx}'],
    ignores: ['src/cli/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        ...Object.entries(OF_PROCESS).map(([property, message]) => ({
          object: 'process',
          property,
          message,
        })),
        ...['console', 'process', 'gc'].map((property) => ({ object: 'globalThis', property })),
      ],
      'no-restricted-syntax': [
        'error',
        {
          selector: `CallExpression:matches([callee.name=${WRITES}], [callee.property.name=${WRITES}]) > Literal.arguments:first-child[raw=/^([12]|'.dev.std(out|err)')$/]`,
          message: PRINTS,
        },
        ...Object.entries(OF_MODULES).map(([name, message]) => ({
          selector: `:matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, CallExpression[callee.name="require"]) > Literal[value=/^(node:)?${name}$/]`,
          message,
        })),
      ],
    },
  },
);
