// What `cpt new` can tell from unpacked sources, without running any of them.
import { isLockingTool, LOCKING_TOOLS, type LockingTool } from '../../model/locks.ts';
import type { Survey } from '../../repo/scaffold.ts';
import { lockFormat } from '../../sources/locks/formats.ts';
import { SourceDirectory } from '../../sources/locks/source-directory.ts';
import { unlessBug } from '../../system/errors.ts';
import { findBuildSystem } from './build-systems.ts';
import { describeProject } from './description.ts';

async function surveyLock(
  tool: LockingTool,
  sources: SourceDirectory,
): Promise<Pick<Survey, 'lockFiles' | 'remark'>> {
  const { lockFile } = LOCKING_TOOLS[tool];
  const format = await lockFormat(tool);
  if (format.isVendored(sources)) return {};
  try {
    return { lockFiles: format.read(sources).length ? [lockFile] : [] };
  } catch (error) {
    const { message, hint } = unlessBug(error);
    return { lockFiles: [lockFile], remark: [message, hint].filter(Boolean).join('; ') };
  }
}

/** `isAtHand` says whether a recipe could depend on that package today. If not, the tool is the host's. */
export async function surveySources(unpacked: string, isAtHand: (name: string) => boolean): Promise<Survey> {
  const sources = new SourceDirectory(unpacked);
  const system = findBuildSystem(sources);
  if (!system) return {};
  const { library, build, tools = [], needsToRun } = system;
  const callsCargo = ['meson', 'python'].includes(library) && sources.locate('Cargo.lock');
  const libraries = callsCargo ? ['cargo', library] : [library];
  const [lockingTool] = libraries.filter(isLockingTool);
  const tool = tools.find(isAtHand);
  return {
    libraries,
    build: typeof build === 'string' ? build : build(sources),
    dependencies: tool ? [needsToRun ? tool : `${tool} make`] : [],
    about: describeProject(library, sources),
    ...(lockingTool && (await surveyLock(lockingTool, sources))),
  };
}
