// The contract of fixes and checks.
import type { OutgoingMember } from '../archive/tar-writer.ts';
import type { Emit } from '../model/events.ts';
import type { Job, Sandbox } from '../sandbox/job.ts';
import type { Payload } from './destdir.ts';
import type { RootTarget } from './objects/native.ts';

/** How to run a tool as the build would have. */
export interface Tools {
  sandbox: Sandbox;
  job: () => Omit<Job, 'command'>;
  /** For directories of the steps' own. The build cannot reach it. */
  scratch: string;
}

/** A package between its build and its archive. */
export interface Staged extends Payload {
  name: string;
  destdir: string;
  /** Absent where nothing was built: a prebuilt package is packed as its makers released it. */
  build?: {
    /** DESTDIR and the directory of the sources, as the build saw them. */
    destdir: string;
    work: string;
    hasSources: boolean;
    strips: boolean;
    tools: Tools;
  };
  /** Where they are to be kept: the file of what strip took from each member, by its path. */
  symbols?: Map<string, string>;
  rootTarget: RootTarget;
  emit: Emit;
}

/** Changes the members, and DESTDIR with them where it changes one's content. Throws to fail the build. */
export type Fix = (staged: Staged) => void | Promise<void>;

export interface Linkage {
  /** The libraries that the package needs and does not bring. */
  libraries: string[];
  /** Those of them that are there, but in no package. */
  unowned: string[];
  owners: string[];
}

/** A package as it will be packed. */
export interface Finished extends Staged {
  linkage: Linkage;
  /** The files whose content holds the path of DESTDIR. */
  mentionDestdir: OutgoingMember[];
}

/** Changes nothing. */
export interface Check {
  name: string;
  /** Paths, or names of libraries. */
  find(finished: Finished): string[];
  /** Follows the package's name, and says what is wrong and what to do. `found` is a list for people. */
  describe(found: string): string;
  /** Names all that it finds, however many. */
  exhaustive?: boolean;
}
