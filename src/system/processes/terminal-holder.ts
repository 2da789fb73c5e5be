// Lets whatever draws on the terminal get out of the way of a line that is printed, or of another program.
let release: (() => void) | undefined;

export function holdTerminal(giveWay: () => void): void {
  release = giveWay;
}

export const isTerminalHeld = (): boolean => !!release;

export function freeTerminal(): void {
  release?.();
}
