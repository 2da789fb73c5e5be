import type * as Yaml from 'yaml';

/** Repositories are read synchronously, and a system of source ports should not pay for loading this. */
// eslint-disable-next-line @typescript-eslint/no-require-imports
export const yaml = (): typeof Yaml => require('yaml') as typeof Yaml;
