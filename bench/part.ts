// What a part of the benchmark declares, and is asked for.
export interface Request {
  jobs: string[];
  /** Gives the size to use for a full one. */
  sized: (full: number) => number;
  rounds: (full: number) => number;
  /** Prints a figure beside its target. */
  report: (figure: Figure) => void;
}

export interface Figure {
  title: string;
  value: number;
  unit: 'x' | 'MB';
  target?: number;
  note?: string;
}

export interface Part {
  jobs: string[];
  run(request: Request): void;
}

export const MEGABYTES = 250;
export const MEGABYTES_FOR_200_000_FILES = 300;
