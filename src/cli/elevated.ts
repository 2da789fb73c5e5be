/** Marks the half of a command that runs as root, and stops a `su` that gives no rights from being called again. */
export const ELEVATED = 'CPT_ELEVATED';

/** That half has printed its own error. */
export class ElevatedFailure extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`the command ended with status ${status}`);
    this.status = status;
  }
}
