/** Removes the first item that passes, and returns it. */
export function takeFirst<T>(items: T[], passes: (item: T) => boolean): T | undefined {
  const index = items.findIndex(passes);
  return index < 0 ? undefined : items.splice(index, 1)[0];
}
