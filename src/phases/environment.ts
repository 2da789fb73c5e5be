// Which of the caller's variables a build gets.
import type { Environment, Settings } from '../model/settings.ts';
import { TOOLCHAIN_VARIABLES } from '../model/variables.ts';
import { DEFAULT_PATH } from '../system/processes/programs.ts';

const DEFAULTS = {
  PATH: DEFAULT_PATH,
  CC: 'cc',
  CXX: 'c++',
  AR: 'ar',
  NM: 'nm',
  RANLIB: 'ranlib',
  USER: 'root',
  LOGNAME: 'root',
  // Believing that it is root, GNU tar would try to give files to users that the sandbox does not have.
  TAR_OPTIONS: '--no-same-owner',
};

export function inherited(names: string[], from: Environment = process.env): Record<string, string> {
  return Object.fromEntries(names.flatMap((name) => (from[name] ? [[name, from[name]]] : [])));
}

/** `extra` is CPT_BUILD_ENV. */
export function buildEnvironment(
  extra: string[],
  from?: Environment,
): Record<string, string> & { PATH: string } {
  return { ...DEFAULTS, ...inherited([...TOOLCHAIN_VARIABLES, ...extra], from) };
}

/** What a build gets from its caller and the configuration. */
export function callerEnvironment(settings: Settings): Record<string, string> & { PATH: string } {
  const { environment, buildVariables, buildEnvironment: given } = settings;
  return given
    ? { ...DEFAULTS, ...inherited(['PATH'], environment), ...given }
    : buildEnvironment(buildVariables, environment);
}

/** For a recipe's own src_fetch. */
export function proxyEnvironment(): Record<string, string> {
  const names = ['http', 'https', 'ftp', 'all', 'no'].map((scheme) => `${scheme}_proxy`);
  return inherited([...names, ...names.map((name) => name.toUpperCase())]);
}
