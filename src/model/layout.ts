// How a prebuilt package's downloads become its files, in terms that belong to no format.

export const DEFAULT_PREFIX = '/usr/local';

interface Located {
  /** The `file:line` that asks for it. */
  origin: string;
}

/** Copies a file, or merges a directory's content. A file goes into a `target` that ends in a slash. */
export interface Mapping extends Located {
  source: string;
  target: string;
}

/** Paths are normal, and relative to the prefix unless it says otherwise. */
export type Step = Located &
  (
    | {
        /** Unpacks a download aside, and takes the `files` out of it. */
        type: 'pick';
        /** Its position among the recipe's sources. */
        download: number;
        /** A `program` may be compressed. With `either`, the content decides. */
        form: 'archive' | 'program' | 'either';
        programName: string;
        strip: number;
        files: Mapping[];
      }
    /** Takes the `files` out of a directory of the recipe. */
    | { type: 'supply'; directory: string; files: Mapping[] }
    /** Puts a whole download into a directory. */
    | { type: 'unpack'; download: number; form: 'archive' | 'file'; into: string }
    | { type: 'link'; source: string; target: string }
    | { type: 'move'; source: string; into: string }
    /** Runs sh in `directory`. It can write only below `writable`. */
    | { type: 'run'; command: string; directory: string; writable: string }
    | { type: 'message'; text: string }
    | { type: 'warning'; text: string }
  );

export interface PackageTest extends Located {
  words: string[];
}

export interface Layout {
  prefix: string;
  platform: string;
  steps: Step[];
  tests: PackageTest[];
}
