import type { PackageId } from './recipe.ts';

/** What logic reports while it works. Reporters in ui/ decide how it looks. */
export type Event =
  | { type: 'warning'; message: string }
  | { type: 'notice'; message: string }
  | { type: 'download-started'; id: PackageId; url: string }
  | { type: 'download-retry'; id: PackageId; url: string; reason: string; delayMs: number }
  | {
      type: 'build-started';
      id: PackageId;
      position: number;
      total: number;
      reason?: string;
      prebuilt?: boolean;
    }
  | { type: 'phase-started'; id: PackageId; phase: string }
  | { type: 'build-output'; id: PackageId; chunk: Buffer }
  | { type: 'build-finished'; id: PackageId; archive: string; seconds: number; log?: string }
  | { type: 'build-failed'; id: PackageId; log?: string }
  | { type: 'build-skipped'; id: PackageId; because: string }
  | { type: 'script-output'; id: PackageId; chunk: Buffer }
  | { type: 'lock-waiting'; holder: string }
  | { type: 'message'; id: PackageId; text: string };

export type Emit = (event: Event) => void;
